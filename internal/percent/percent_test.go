package percent_test

import (
	"fmt"

	"github.com/geopcap/geopcap/internal/percent"
)

func Example() {
	fmt.Println(percent.Of(0.0123456), percent.Of(1e-9), percent.Of(0), percent.Exact(0.0123456), percent.Exact(0.07))
	// Output: 1.23% <0.0001% 0% 1.23456% 7%
}
