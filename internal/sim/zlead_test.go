package sim_test
import ("testing";"fmt";"os";"github.com/geopcap/geopcap/internal/sim")
func BenchmarkLead(b *testing.B) {
 s := builtIn(b, os.Getenv("SC"))
 for i, t := range play(b, s, sim.Law{}, 1)[0].Ticks { if i>36 {fmt.Printf("%d:%.3f/%.3f ", i, holdOf(t), t.Stale)} }
 fmt.Println()
}
