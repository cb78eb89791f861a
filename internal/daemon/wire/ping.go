package wire

import (
	"errors"
	"time"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control/probing"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// EncodePing writes a ping compactly.
func EncodePing(ping probing.Ping) *geopcapv1.Ping {
	m := &geopcapv1.Ping{
		Datacenter: ping.Datacenter, Run: ping.Run, Sequence: ping.Sequence, SentNs: int64(ping.Sent),
		EchoRun: ping.EchoRun, EchoSentNs: int64(ping.EchoSent), EchoReceivedNs: int64(ping.EchoReceived),
		WallShiftNs: int64(ping.WallShift), ScheduleShiftNs: int64(ping.ScheduleShift),
		WallBoundUs: uint32(min(ping.WallBound, time.Hour).Microseconds()), Rate: uint32(ping.Rate),
	}
	var previous probing.Write
	for _, w := range ping.Writes {
		m.WriteSlotSteps = append(m.WriteSlotSteps, int64(w.Slot-previous.Slot))
		m.WriteStartStepsUs = append(m.WriteStartStepsUs, (w.Start - previous.Start).Microseconds())
		m.WriteLatenciesUs = append(m.WriteLatenciesUs, uint32(w.Latency.Microseconds()))
		m.WriteStampShiftsUs = append(m.WriteStampShiftsUs, int64(w.Stamp)-w.Start.Microseconds())
		previous = w
	}
	return m
}

// DecodePing refuses one whose writes are not whole.
func DecodePing(m *geopcapv1.Ping) (probing.Ping, error) {
	n := len(m.GetWriteSlotSteps())
	if len(m.GetWriteStartStepsUs()) != n || len(m.GetWriteLatenciesUs()) != n || len(m.GetWriteStampShiftsUs()) != n {
		return probing.Ping{}, errors.New("the lists of a ping's writes differ in length")
	}
	ping := probing.Ping{
		Datacenter: m.GetDatacenter(), Run: m.GetRun(), Sequence: m.GetSequence(), Sent: time.Duration(m.GetSentNs()),
		EchoRun: m.GetEchoRun(), EchoSent: time.Duration(m.GetEchoSentNs()), EchoReceived: time.Duration(m.GetEchoReceivedNs()),
		WallShift: time.Duration(m.GetWallShiftNs()), ScheduleShift: time.Duration(m.GetScheduleShiftNs()),
		WallBound: time.Duration(m.GetWallBoundUs()) * time.Microsecond, Rate: int(min(m.GetRate(), uint32(probing.MaxRate))),
	}
	var w probing.Write
	for i := range n {
		w.Slot += probing.Slot(m.GetWriteSlotSteps()[i])
		w.Start += time.Duration(m.GetWriteStartStepsUs()[i]) * time.Microsecond
		w.Latency = time.Duration(m.GetWriteLatenciesUs()[i]) * time.Microsecond
		w.Stamp = store.Stamp(w.Start.Microseconds() + m.GetWriteStampShiftsUs()[i])
		ping.Writes = append(ping.Writes, w)
	}
	return ping, nil
}
