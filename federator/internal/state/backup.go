package state

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/geopcap/geopcap/pcap"
)

const (
	backupFormat = "geopcap-backup"
	// maxBackupBytes bounds an unpacked backup. It is above the largest state.
	maxBackupBytes = 64 << 20
)

// ErrNotEmpty is wrapped by the refusal of a restore that would replace SLAs unasked.
var ErrNotEmpty = errors.New("the cluster has SLAs")

type restoration struct {
	Backup  snapshot `json:"backup"`
	Replace bool     `json:"replace"`
}

// Backup writes the state for [Restore]. Gzip adds a checksum, and makes it fit one request.
func (s *State) Backup() ([]byte, error) {
	body := s.snapshot()
	body.Requests = nil
	data, err := Seal(backupFormat, body)
	if err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err = packer.Write(data)
	err = errors.Join(err, packer.Close())
	return packed.Bytes(), err
}

// Restore checks a backup, and returns the command that puts its SLAs and holds in
// the place of the current ones. The cluster keeps its id, and a pause stays as it is.
func Restore(backup []byte, replace bool) (Command, error) {
	data, err := unpack(backup)
	if err != nil {
		return Command{}, fmt.Errorf("damaged, or not written by 'geopcap backup': %w", err)
	}
	body, err := Unseal[snapshot](backupFormat, data)
	if err != nil {
		return Command{}, err
	}
	for _, record := range body.SLAs {
		if err := record.sla().Validate(); err != nil {
			return Command{}, fmt.Errorf("SLA %.140q: %w", record.Name, err)
		}
	}
	for _, datacenter := range body.Datacenters {
		if err := pcap.ValidateName("datacenter", datacenter); err != nil {
			return Command{}, err
		}
	}
	return Command{change{Restore: &restoration{body, replace}}}, nil
}

func unpack(backup []byte) ([]byte, error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(backup))
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(unpacker, maxBackupBytes+1))
	if len(data) > maxBackupBytes {
		return nil, fmt.Errorf("it unpacks to more than %d bytes", maxBackupBytes)
	}
	return data, err
}

func (s *State) restore(r restoration) error {
	if len(s.slas) > 0 && !r.Replace {
		return fmt.Errorf("%w, %d in all: back them up, and restore with --replace", ErrNotEmpty, len(s.slas))
	}
	// The new revision is above both pasts, so that no expectation from either is met.
	last := max(s.revision, r.Backup.Revision)
	s.slas, s.holds, s.revision = nil, nil, last
	if err := s.setSLAs(r.Backup.SLAs); err != nil {
		return err
	}
	s.revision = last + 1
	for _, datacenter := range r.Backup.Datacenters {
		if err := s.addDatacenter(datacenter); err != nil {
			return err
		}
	}
	var holds []Hold
	for sla, byDatacenter := range r.Backup.Holds {
		for datacenter, hold := range byDatacenter {
			holds = append(holds, Hold{sla, s.revision, datacenter, hold})
		}
	}
	s.checkpoint(holds)
	if len(s.history) == 0 {
		s.history = r.Backup.History
	}
	return nil
}
