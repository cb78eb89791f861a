package replica

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"sync/atomic"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
)

const (
	addressFile   = "addresses.json"
	addressFormat = "geopcap-addresses"
)

type addresses struct {
	API    string `json:"api"`
	Raft   string `json:"raft"`
	Gossip string `json:"gossip"`
}

// addressBook says where each federator was last seen. Raft knows peers only by id,
// so a move needs no quorum. The book is kept on disk, so that a node that was given
// no seeds still finds the others after a restart.
type addressBook struct {
	dir     *dataDir
	current atomic.Pointer[map[string]addresses]
	stored  map[string]addresses
}

func openAddressBook(dir *dataDir) (*addressBook, error) {
	book := &addressBook{dir: dir}
	data, err := os.ReadFile(dir.path(addressFile))
	if err == nil {
		book.stored, err = state.Unseal[map[string]addresses](addressFormat, data)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s, which is safe to delete: %w", addressFile, err)
	}
	book.current.Store(new(book.stored))
	return book, nil
}

func (b *addressBook) all() map[string]addresses { return *b.current.Load() }

// update takes in the live federators, and forgets those that are neither live nor
// among the cluster's servers. Only one goroutine may call it.
func (b *addressBook) update(live []gossip.Member, servers []string) error {
	next := map[string]addresses{}
	for _, member := range live {
		next[member.ID] = addresses{member.APIAddr, member.RaftAddr, member.GossipAddr}
	}
	lasting := map[string]addresses{}
	for _, id := range servers {
		if _, alive := next[id]; !alive {
			last, known := b.all()[id]
			if !known {
				continue
			}
			next[id] = last
		}
		lasting[id] = next[id]
	}
	b.current.Store(&next)
	if maps.Equal(lasting, b.stored) {
		return nil
	}
	if err := writeSealed(b.dir, addressFile, addressFormat, lasting); err != nil {
		return err
	}
	b.stored = lasting
	return nil
}
