package bars

import "github.com/sluice-trading/sluice/services/internal/market"

const (
	chunkBars   = 1024
	chunksAhead = 2
)

// Ahead is a Reader that parses on a goroutine of its own, while its caller works on earlier bars.
type Ahead struct {
	reader  *Reader
	chunks  chan chunk
	closing chan struct{}
	current chunk
}

// chunk is some bars, and the error that came after them.
type chunk struct {
	bars     []market.Bar
	err      error
	progress float64
}

// ReadAhead takes the Reader over.
func ReadAhead(reader *Reader) *Ahead {
	a := &Ahead{reader: reader, chunks: make(chan chunk, chunksAhead), closing: make(chan struct{})}
	go a.fill()
	return a
}

func (a *Ahead) fill() {
	defer close(a.chunks)
	for err := error(nil); err == nil; {
		bars := make([]market.Bar, 0, chunkBars)
		for len(bars) < chunkBars && err == nil {
			var bar market.Bar
			if bar, err = a.reader.Next(); err == nil {
				bars = append(bars, bar)
			}
		}
		select {
		case a.chunks <- chunk{bars, err, a.reader.Progress()}:
		case <-a.closing:
			return
		}
	}
}

// Next is Reader.Next.
func (a *Ahead) Next() (market.Bar, error) {
	for len(a.current.bars) == 0 {
		if a.current.err != nil {
			return market.Bar{}, a.current.err
		}
		a.current = <-a.chunks
	}
	bar := a.current.bars[0]
	a.current.bars = a.current.bars[1:]
	return bar, nil
}

// Progress is Reader.Progress.
func (a *Ahead) Progress() float64 { return a.current.progress }

// Close stops the goroutine, and closes the Reader.
func (a *Ahead) Close() error {
	close(a.closing)
	for open := true; open; {
		_, open = <-a.chunks
	}
	return a.reader.Close()
}
