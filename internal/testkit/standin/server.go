// Package standin serves one datacenter of a [memstore.Cluster] over CQL, as a node
// with no peers. It knows only the statements of the agent's probes and canaries, and of a key-value
// application, and costs a small part of what a JVM does.
package standin

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"

	"github.com/geopcap/geopcap/internal/lab/memstore"
)

const (
	opError, opStartup, opReady, opOptions, opSupported = 0x00, 0x01, 0x02, 0x05, 0x06
	opQuery, opResult, opPrepare, opExecute, opRegister = 0x07, 0x08, 0x09, 0x0A, 0x0B
	opBatch                                             = 0x0D

	resultVoid, resultRows, resultKeyspace, resultPrepared = 1, 2, 3, 4

	codeInvalid      = 0x2200
	versionAnswering = 0x84
	flagValues       = 0x01
	flagOneTable     = 0x01

	headerBytes, maxBodyBytes = 9, 1 << 16
)

// Serve answers on the listener until the context ends, and closes it.
func Serve(ctx context.Context, listener net.Listener, cluster *memstore.Cluster, datacenter string) {
	n := node{cluster: cluster, datacenter: datacenter, probes: cluster.Probes(datacenter)}
	n.address, _ = netip.ParseAddrPort(listener.Addr().String()) // that of a TCP listener parses
	var serving sync.WaitGroup
	defer serving.Wait()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		serving.Go(func() { n.serve(ctx, conn) })
	}
}

// serve answers requests side by side. The protocol's streams bound how many.
func (n node) serve(ctx context.Context, conn net.Conn) {
	var answering sync.WaitGroup
	defer answering.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	for requests := bufio.NewReader(conn); ; {
		var header [headerBytes]byte
		if _, err := io.ReadFull(requests, header[:]); err != nil {
			return
		}
		size := number(string(header[5:]))
		if size > maxBodyBytes {
			return
		}
		request := make([]byte, size)
		if _, err := io.ReadFull(requests, request); err != nil {
			return
		}
		answering.Go(func() {
			op, body, err := n.answer(ctx, header[4], &input{rest: request})
			if err != nil {
				op, body = opError, output{}.integer(codeInvalid).text(err.Error())
			}
			// The next read notices a broken connection.
			_, _ = conn.Write(output{versionAnswering, 0, header[2], header[3], op}.value(string(body)))
		})
	}
}

func (n node) answer(ctx context.Context, op byte, request *input) (answer byte, body output, err error) {
	switch op {
	case opOptions:
		return opSupported, body.short(0), nil
	case opStartup, opRegister:
		return opReady, nil, nil
	case opPrepare:
		body, err = n.prepare(request.value())
	case opQuery:
		body, err = n.execute(ctx, request.value(), request)
	case opExecute:
		body, err = n.execute(ctx, request.text(), request)
	case opBatch:
		body, err = body.integer(resultVoid), n.writeCanaries(ctx, request)
	default:
		err = fmt.Errorf("the stand-in has no opcode %#x", op)
	}
	return opResult, body, err
}

// prepare makes the statement's text its id, so that there is nothing to remember.
func (n node) prepare(text string) (output, error) {
	s, err := n.parse(text)
	if err != nil {
		return nil, err
	}
	body := output{}.integer(resultPrepared).text(text).integer(flagOneTable).integer(len(s.markers))
	// The first marker, if there is one, is the partition key.
	if body = body.integer(min(1, len(s.markers))); len(s.markers) > 0 {
		body = body.short(0)
	}
	return body.columns(s.table, s.markers).integer(flagOneTable).integer(len(s.results)).columns(s.table, s.results), nil
}

func (n node) execute(ctx context.Context, text string, parameters *input) (output, error) {
	if keyspace, found := strings.CutPrefix(text, "USE "); found {
		return output{}.integer(resultKeyspace).text(strings.Trim(keyspace, `"`)), nil
	}
	s, err := n.parse(text)
	if err != nil {
		return nil, err
	}
	c := call{level: parameters.short()}
	if number(parameters.take(1))&flagValues != 0 {
		for range parameters.short() {
			c.values = append(c.values, parameters.value())
		}
	}
	if parameters.err != nil || len(c.values) != len(s.markers) {
		return nil, fmt.Errorf("want %d whole values for %q", len(s.markers), text)
	}
	rows, err := s.run(ctx, c)
	if s.results == nil {
		return output{}.integer(resultVoid), err
	}
	body := output{}.integer(resultRows).integer(flagOneTable).integer(len(s.results)).columns(s.table, s.results).integer(len(rows))
	for _, r := range rows {
		for _, result := range s.results {
			body = body.value(r[result.name])
		}
	}
	return body, err
}
