package proxy

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/pierrec/lz4/v4"
)

// The tests speak CQL by the specification, through none of the proxy's own codec.

const (
	opError, opStartup, opReady, opAuthenticate, opOptions = 0x00, 0x01, 0x02, 0x03, 0x05
	opSupported, opQuery, opResult, opPrepare, opExecute   = 0x06, 0x07, 0x08, 0x09, 0x0A
	opRegister, opEvent, opAuthResponse, opAuthSuccess     = 0x0B, 0x0C, 0x0F, 0x10
	opBatch                                                = 0x0D
	flagCompressed, flagTracing, flagPayload, flagWarnings = 0x01, 0x02, 0x04, 0x08
	levelOne, levelAll, levelSerial                        = 0x01, 0x05, 0x08
	codeServer, codeProtocol, codeCredentials              = 0x0000, 0x000A, 0x0100
	codeOverloaded, codeInvalid, codeUnprepared            = 0x1001, 0x2200, 0x2500
	typeInt, typeUUID, typeText, typeInet, typeSet         = 0x09, 0x0C, 0x0D, 0x10, 0x22
	resultVoid, resultRows, resultKeyspace, resultPrepared = 1, 2, 3, 4
)

type packet struct {
	version, flags byte
	stream         int
	op             byte
	body           []byte
}

func (p packet) bytes() []byte {
	return join([]byte{p.version, p.flags}, short(p.stream), []byte{p.op}, long(string(p.body)))
}

func readPacket(r io.Reader) (packet, error) {
	header := make([]byte, 9)
	if _, err := io.ReadFull(r, header); err != nil {
		return packet{}, err
	}
	p := packet{header[0], header[1], int(int16(binary.BigEndian.Uint16(header[2:]))), header[4],
		make([]byte, binary.BigEndian.Uint32(header[5:]))}
	_, err := io.ReadFull(r, p.body)
	return p, err
}

func join(parts ...[]byte) []byte { return slices.Concat(parts...) }
func short(n int) []byte          { return binary.BigEndian.AppendUint16(nil, uint16(n)) }
func integer(n int) []byte        { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
func str(s string) []byte         { return append(short(len(s)), s...) }
func long(s string) []byte        { return append(integer(len(s)), s...) }

func query(stream int, text string) packet {
	return packet{4, 0, stream, opQuery, join(long(text), short(levelOne), []byte{0})}
}

func execute(stream int, id string) packet {
	return packet{4, 0, stream, opExecute, join(str(id), short(levelOne), []byte{0})}
}

type fields []byte

func (f *fields) take(n int) string {
	s := string((*f)[:n])
	*f = (*f)[n:]
	return s
}

func (f *fields) short() int   { return int(binary.BigEndian.Uint16([]byte(f.take(2)))) }
func (f *fields) integer() int { return int(int32(binary.BigEndian.Uint32([]byte(f.take(4))))) }
func (f *fields) str() string  { return f.take(f.short()) }
func (f *fields) long() string { return f.take(f.integer()) }

// lz4Compressor is a gocql.Compressor.
type lz4Compressor struct{}

func (lz4Compressor) Name() string { return "lz4" }

func (lz4Compressor) Encode(plain []byte) ([]byte, error) {
	block := make([]byte, lz4.CompressBlockBound(len(plain)))
	n, err := lz4.CompressBlock(plain, block, nil)
	return join(integer(len(plain)), block[:n]), err
}

func (lz4Compressor) Decode(body []byte) ([]byte, error) {
	plain := make([]byte, binary.BigEndian.Uint32(body))
	if len(plain) == 0 {
		return nil, nil
	}
	_, err := lz4.UncompressBlock(body[4:], plain)
	return plain, err
}
