// Package bars reads price bars from the files that people have: Binance's dumps, TradingView and
// MetaTrader exports, and spreadsheet saves. It gives them oldest first, in memory that does not
// grow with the file. What a file leaves ambiguous is an error, never a guess.
package bars

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/sluice-trading/sluice/services/internal/market"
)

// DateOrder says how to read a date such as 01/02/2024 or 24-01-02.
type DateOrder string

// Date orders.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
	YearFirst  DateOrder = "ymd"
)

// DecimalMark says how to read a number such as 1,234.
type DecimalMark string

// Decimal marks.
const (
	Point DecimalMark = "point"
	Comma DecimalMark = "comma"
)

// Options settle what a file may leave open. The zero value works them out from the file.
// Errors call the first two --date-order and --decimal-mark.
type Options struct {
	DateOrder   DateOrder
	DecimalMark DecimalMark
	// Location is the zone of dates and times that name none. The default is UTC.
	Location *time.Location
}

// Validate says what is wrong with the options, if anything.
func (o Options) Validate() error {
	switch {
	case o.DateOrder != "" && !slices.Contains(dateOrders, o.DateOrder):
		return fmt.Errorf("the date order is %q; it must be %s, %s or %s", o.DateOrder, DayFirst, MonthFirst, YearFirst)
	case o.DecimalMark != "" && o.DecimalMark != Point && o.DecimalMark != Comma:
		return fmt.Errorf("the decimal mark is %q; it must be %s or %s", o.DecimalMark, Point, Comma)
	}
	return nil
}

// LineError is a fault in one line of the file. Lines count from 1.
type LineError struct {
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func (e *LineError) Unwrap() error { return e.Err }

// Reader gives the bars of one file.
type Reader struct {
	path   string
	source *source
	layout *layout
	lines  lines
	// reversed is set for a file that has its newest bar first.
	reversed *backwardLines

	previous     time.Time
	previousLine int
}

// Open reads as much of a file as it takes to learn its form. A pipe, or a file with its newest
// bar first, is copied to a temporary file.
func Open(path string, options Options) (*Reader, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	src, err := openSource(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{path: path, source: src}
	if err := r.prepare(options); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), r.Close())
	}
	return r, nil
}

func (r *Reader) prepare(options Options) (err error) {
	if err := r.rewind(); err != nil {
		return err
	}
	if r.layout, err = findLayout(r.lines, options); err != nil {
		return err
	}
	if err := r.rewind(); err != nil {
		return err
	}
	if err := r.layout.settle(r.lines); err != nil {
		return err
	}
	if err := r.rewind(); err != nil {
		return err
	}
	first, _, err := r.read()
	if errors.Is(err, io.EOF) {
		return errors.New("there is a header but no bars")
	} else if err != nil {
		return err
	}
	if l := r.layout; l.volume < len(l.fields) {
		l.fewest = max(l.fewest, l.volume+1) // A row that stops short of the volume may have been cut inside its last price.
	}
	// If there is no second bar, or it is broken, Next will say so.
	second, _, err := r.read()
	newestFirst := err == nil && second.Start.Before(first.Start)
	if err := r.rewind(); err != nil || !newestFirst {
		return err
	}
	r.reversed, err = reverse(r.lines)
	r.lines = r.reversed
	return err
}

func (r *Reader) rewind() error {
	text, err := r.source.text()
	r.lines = newForwardLines(text)
	return err
}

func (r *Reader) read() (market.Bar, int, error) {
	for {
		fields, line, err := r.layout.nextRow(r.lines)
		if err != nil {
			return market.Bar{}, 0, err
		}
		bar, err := r.layout.bar(fields)
		if err == nil {
			return bar, line, nil
		}
		// Files that were joined end to end repeat their header.
		if !r.layout.isHeader(fields) {
			return market.Bar{}, 0, &LineError{line, err}
		}
	}
}

// Next returns the next bar, in UTC, and io.EOF after the last. Each starts later than the one before.
func (r *Reader) Next() (market.Bar, error) {
	bar, line, err := r.read()
	if err == nil && r.previousLine != 0 && !bar.Start.After(r.previous) {
		err = &LineError{line, r.disorder(bar.Start)}
	}
	switch {
	case err == nil:
		r.previous, r.previousLine = bar.Start, line
		return bar, nil
	case errors.Is(err, io.EOF):
		return market.Bar{}, io.EOF
	}
	return market.Bar{}, fmt.Errorf("%s: %w", r.path, err)
}

func (r *Reader) disorder(start time.Time) error {
	if start.Equal(r.previous) {
		return fmt.Errorf("the time %s is also that of line %d; keep one bar for each time", start.Format(time.RFC3339), r.previousLine)
	}
	return fmt.Errorf("the time %s is out of order, since line %d has %s; sort the file by time",
		start.Format(time.RFC3339), r.previousLine, r.previous.Format(time.RFC3339))
}

// Progress is roughly how much of the file has been read, from 0 to 1.
func (r *Reader) Progress() float64 {
	if r.reversed != nil {
		return r.reversed.progress()
	}
	return r.source.progress()
}

// Close releases the file, and any temporary copy.
func (r *Reader) Close() error {
	if r.reversed != nil {
		return errors.Join(r.reversed.file.Close(), r.source.file.Close())
	}
	return r.source.file.Close()
}
