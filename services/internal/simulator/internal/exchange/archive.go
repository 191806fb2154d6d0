package exchange

import (
	"bytes"
	"fmt"

	"github.com/vmihailenco/msgpack/v5"
)

const chunkBytes = 64 << 10

// archive keeps finished records packed into bytes. They take a third of the room, and the
// collector need not scan them, so a long history does not slow the exchange down.
type archive[T any] struct {
	chunks [][]byte
	spots  []spot
	packer packer
	reader bytes.Reader
}

type spot struct{ chunk, offset int32 }

func (a *archive[T]) len() int { return len(a.spots) }

// reserve returns the index of a record that is put later, when it has finished.
func (a *archive[T]) reserve() int {
	a.spots = append(a.spots, spot{})
	return len(a.spots) - 1
}

func (a *archive[T]) put(index int, record *T) {
	packed := a.packer.pack(record)
	last := len(a.chunks) - 1
	if last < 0 || len(a.chunks[last])+len(packed) > chunkBytes {
		a.chunks = append(a.chunks, make([]byte, 0, chunkBytes))
		last++
	}
	a.spots[index] = spot{chunk: int32(last), offset: int32(len(a.chunks[last]))}
	a.chunks[last] = append(a.chunks[last], packed...)
}

func (a *archive[T]) get(index int) T {
	at := a.spots[index]
	a.reader.Reset(a.chunks[at.chunk][at.offset:])
	decoder := msgpack.GetDecoder()
	defer msgpack.PutDecoder(decoder)
	decoder.Reset(&a.reader)
	var record T
	if err := decoder.Decode(&record); err != nil {
		panic(fmt.Sprintf("exchange: unpack a %T that we packed: %v", record, err))
	}
	return record
}

// packer encodes records as MessagePack arrays. The zero value works.
type packer struct {
	buffer  bytes.Buffer
	encoder *msgpack.Encoder
}

// pack returns bytes that are good until the next call.
func (p *packer) pack(record any) []byte {
	if p.encoder == nil {
		p.encoder = msgpack.NewEncoder(&p.buffer)
		p.encoder.UseArrayEncodedStructs(true)
		p.encoder.UseCompactInts(true)
	}
	p.buffer.Reset()
	if err := p.encoder.Encode(record); err != nil {
		panic(fmt.Sprintf("exchange: pack a %T: %v", record, err))
	}
	return p.buffer.Bytes()
}
