package wire

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// leastChance bounds the weight of one sample. No plan comes near it.
const leastChance = 1e-7

// EncodePlan writes a plan; nil is one that asks for nothing.
func EncodePlan(plan *traffic.Plan) *geopcapv1.SampleResponse {
	if plan == nil {
		return &geopcapv1.SampleResponse{}
	}
	message := &geopcapv1.SampleResponse{
		Secret: plan.Secret[:], ProbeKeyspace: plan.ProbeKeyspace, Rate: plan.Rate, Second: plan.Second, HotRows: convert[uint32](plan.Hot),
	}
	for _, scope := range plan.Scopes {
		m := &geopcapv1.SampleScope{Census: scope.Census}
		m.Tables, m.TablePatterns = EncodeTables(scope.Tables)
		message.Scopes = append(message.Scopes, m)
	}
	return message
}

// DecodePlan returns nil for a plan that asks for nothing.
func DecodePlan(m *geopcapv1.SampleResponse) (*traffic.Plan, error) {
	if len(m.GetScopes()) == 0 {
		return nil, nil
	}
	watch, err := decodeWatch(m.GetRate(), m.GetHotRows())
	if n := len(m.GetSecret()); err != nil || n != len(traffic.Secret{}) {
		return nil, errors.Join(err, fmt.Errorf("the plan, with a secret of %d bytes, is not usable", n))
	}
	plan := &traffic.Plan{Secret: traffic.Secret(m.GetSecret()), ProbeKeyspace: m.GetProbeKeyspace(), Watch: watch, Second: m.GetSecond()}
	for _, scope := range m.GetScopes() {
		tables, err := DecodeTables(scope.GetTables(), scope.GetTablePatterns())
		if err != nil {
			return nil, err
		}
		if !isChance(scope.GetCensus()) {
			return nil, fmt.Errorf("the plan asks for a share of %g", scope.GetCensus())
		}
		plan.Scopes = append(plan.Scopes, traffic.Scope{Tables: tables, Census: scope.GetCensus()})
	}
	return plan, nil
}

func decodeWatch(rate float64, hot []uint32) (traffic.Watch, error) {
	if !isChance(rate) || len(hot) > traffic.MaxHot || !slices.IsSorted(hot) {
		return traffic.Watch{}, fmt.Errorf("a share of %g and %d hot rows are watched; want up to %d, in order", rate, len(hot), traffic.MaxHot)
	}
	return traffic.Watch{Rate: rate, Hot: convert[traffic.Row](hot)}, nil
}

func isChance(chance float64) bool { return chance >= leastChance && chance <= 1 }

// EncodeBatch writes what a sidecar has sampled, at a time on the same clock.
func EncodeBatch(now time.Duration, batch traffic.Batch) *geopcapv1.SampleRequest {
	message := &geopcapv1.SampleRequest{SentUs: now.Microseconds(), DroppedWrites: uint32(batch.DroppedWrites)}
	for _, op := range batch.Operations {
		m := &geopcapv1.SampledOperation{
			Write: op.Write, Keyspace: asText(op.Table.Keyspace), Table: asText(op.Table.Name), Row: uint32(op.Row),
			StartUs: (op.Start - now).Microseconds(), HoldUs: uint32(op.Hold.Microseconds()), LatencyUs: op.Latency.Microseconds(),
			Census: float32(op.Census), Chance: float32(op.Chance), Cells: encodeCells(op.Cells), Filter: encodeCells(op.Filter),
		}
		if op.Latency == pcap.Never {
			m.LatencyUs = -1
		}
		message.Operations = append(message.Operations, m)
	}
	return message
}

// asText is for a name from a client's statement, which can hold any bytes. Protobuf would refuse the whole batch.
func asText(name string) string { return strings.ToValidUTF8(name, "\uFFFD") }

// DecodeBatch takes the time, on the agent's clock, at which the message was sent.
func DecodeBatch(sent time.Duration, message *geopcapv1.SampleRequest) (traffic.Batch, error) {
	if n := len(message.GetOperations()); n > traffic.MaxBatch {
		return traffic.Batch{}, fmt.Errorf("a batch has %d operations; the limit is %d", n, traffic.MaxBatch)
	}
	batch := traffic.Batch{DroppedWrites: int(message.GetDroppedWrites())}
	for _, m := range message.GetOperations() {
		op := traffic.Operation{
			Write: m.GetWrite(), Table: pcap.Table{Keyspace: m.GetKeyspace(), Name: m.GetTable()}, Row: traffic.Row(m.GetRow()),
			Start: sent + microseconds(min(m.GetStartUs(), 0)), Hold: microseconds(int64(m.GetHoldUs())), Latency: microseconds(m.GetLatencyUs()),
			Census: float64(m.GetCensus()), Chance: float64(m.GetChance()), Cells: decodeCells(m.GetCells()), Filter: decodeCells(m.GetFilter()),
		}
		if op.Latency < 0 {
			op.Latency = pcap.Never
		}
		if cells := max(len(op.Cells), len(op.Filter)); !isChance(op.Chance) || op.Census != 0 && !isChance(op.Census) || cells > traffic.MaxCells {
			return traffic.Batch{}, fmt.Errorf("an operation has the chances %g and %g, and %d cells", op.Census, op.Chance, cells)
		}
		batch.Operations = append(batch.Operations, op)
	}
	return batch, nil
}

// microseconds stays within an hour either way.
func microseconds(n int64) time.Duration {
	return time.Duration(min(max(n, -maxMicroseconds), maxMicroseconds)) * time.Microsecond
}

// EncodeNews writes one datagram's news.
func EncodeNews(news traffic.News) *geopcapv1.WriteNews {
	message := &geopcapv1.WriteNews{Datacenter: news.Datacenter, Run: news.Run, EarlierWrites: news.Earlier, SentUs: news.Sent.Microseconds()}
	for _, w := range news.Writes {
		message.Writes = append(message.Writes,
			&geopcapv1.SampledWrite{Row: uint32(w.Row), StartUs: (w.Start - news.Sent).Microseconds(), Cells: encodeCells(w.Cells)})
	}
	if promise := news.Promise; promise != nil {
		m := &geopcapv1.WritePromise{Rate: promise.Rate, HotRows: convert[uint32](promise.Hot), WantedRows: convert[uint32](promise.Wanted)}
		for sla, writes := range promise.Writes {
			m.Slas, m.Writes, m.CoveredWrites = append(m.Slas, sla), append(m.Writes, float32(writes.All)), append(m.CoveredWrites, float32(writes.Covered))
		}
		message.Promise = m
	}
	return message
}

// DecodeNews leaves its times on the sender's clock.
func DecodeNews(message *geopcapv1.WriteNews) (traffic.News, error) {
	news := traffic.News{
		Datacenter: message.GetDatacenter(), Run: message.GetRun(), Earlier: message.GetEarlierWrites(),
		Sent: time.Duration(message.GetSentUs()) * time.Microsecond,
	}
	for _, w := range message.GetWrites() {
		if n := len(w.GetCells()); n > traffic.MaxCells {
			return traffic.News{}, fmt.Errorf("a write has %d cells; the limit is %d", n, traffic.MaxCells)
		}
		news.Writes = append(news.Writes,
			traffic.Write{Row: traffic.Row(w.GetRow()), Start: news.Sent + microseconds(w.GetStartUs()), Cells: decodeCells(w.GetCells())})
	}
	var err error
	if message.GetPromise() != nil {
		news.Promise, err = decodePromise(message.GetPromise())
	}
	return news, errors.Join(err, pcap.ValidateName("datacenter", news.Datacenter))
}

func decodePromise(m *geopcapv1.WritePromise) (*traffic.Promise, error) {
	n, wanted := len(m.GetSlas()), len(m.GetWantedRows())
	if n > control.MaxSampled || wanted > traffic.MaxWanted || len(m.GetWrites()) != n || len(m.GetCoveredWrites()) != n ||
		!areWeights(m.GetWrites()...) || !areWeights(m.GetCoveredWrites()...) {
		return nil, fmt.Errorf("a promise for %d SLAs that wants %d rows is too large, or its counts are not usable", n, wanted)
	}
	promise := &traffic.Promise{Wanted: convert[traffic.Row](m.GetWantedRows()), Writes: make(map[uint32]traffic.Share, n)}
	for i, sla := range m.GetSlas() {
		promise.Writes[sla] = traffic.Share{Covered: float64(m.GetCoveredWrites()[i]), All: float64(m.GetWrites()[i])}
	}
	var err error
	promise.Watch, err = decodeWatch(m.GetRate(), m.GetHotRows())
	return promise, err
}

func encodeCells(cells []traffic.Cell) (packed []uint64) {
	for _, cell := range cells {
		packed = append(packed, uint64(cell.Column)<<32|uint64(cell.Value))
	}
	return packed
}

func decodeCells(packed []uint64) (cells []traffic.Cell) {
	for _, cell := range packed {
		cells = append(cells, traffic.Cell{Column: uint32(cell >> 32), Value: uint32(cell)})
	}
	return cells
}

func convert[To, From ~uint32](list []From) (converted []To) {
	for _, entry := range list {
		converted = append(converted, To(entry))
	}
	return converted
}
