//go:build !linux

package handover

import (
	"errors"
	"os"
)

func memoryFile() (*os.File, error) { return nil, errors.New("an upgrade in place needs Linux") }
