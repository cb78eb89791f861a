package cli

import (
	"os/exec"
	"strings"
	"testing"
)

func TestCompletion(t *testing.T) {
	script := geopcap(t, "", "completion bash").wantOutput(t, "__start_geopcap").stdout
	bash := exec.CommandContext(t.Context(), "bash")
	bash.Stdin = strings.NewReader(script + "\ncomplete -p geopcap")
	if registered, err := bash.CombinedOutput(); err != nil || !strings.Contains(string(registered), "-F __start_geopcap geopcap") {
		t.Errorf("bash: got %q, %v; want the completion registered", registered, err)
	}
	geopcap(t, "", "completion zsh").wantOutput(t, "#compdef geopcap")
	geopcap(t, "", "completion fish").wantOutput(t, "complete -c geopcap")
	if got := geopcap(t, "", "completion bsah"); got.code != 2 || !strings.Contains(got.stderr, "did you mean bash?") {
		t.Errorf("got %+v, want a mistyped shell refused", got)
	}

	// The scripts ask the binary, with the word under the cursor last.
	geopcap(t, "", "__complete sla", "ap").wantOutput(t, "apply")
	geopcap(t, "", "__complete sla set carts", "--fresh").wantOutput(t, "--fresh-within")
	geopcap(t, "", "__complete sla set carts --rule", "").wantOutput(t, "all\nquickest\n")
	geopcap(t, "", "__complete agent --log-format", "").wantOutput(t, "text\njson\n")
}
