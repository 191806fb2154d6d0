package backtest

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

//go:embed report.html
var reportSource string

var reportTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("report").Funcs(template.FuncMap{
		"money": Money,
		"count": func(n int) string { return grouped(fmt.Sprint(n)) },
		"pct":   func(d decimal.Decimal) string { return d.Round(2).StringFixed(2) + "%" },
		"when":  func(at time.Time) string { return at.Format(time.DateTime) },
		"tone":  func(d decimal.Decimal) string { return [...]string{"loss", "", "gain"}[d.Sign()+1] },
		"share": func(part, whole int) int { return (100*part + whole/2) / max(whole, 1) },
	}).Parse(reportSource))
})

// WriteReport writes a page that needs no other file and runs no script. subject says what was run, and source on what.
func (r *Result) WriteReport(w io.Writer, subject, source string) error {
	equity, drawdown := make([]float64, len(r.curve)), make([]float64, len(r.curve))
	for i, p := range r.curve {
		equity[i], drawdown[i] = p.equity.InexactFloat64(), -percentOf(p.fall, p.peak).InexactFloat64()
	}
	var pricePlaces, qtyPlaces uint8
	for _, fill := range r.lastFills {
		pricePlaces, qtyPlaces = max(pricePlaces, placesOf(fill.Price)), max(qtyPlaces, placesOf(fill.Qty), placesOf(fill.PositionQty))
	}
	return reportTemplate().Execute(w, struct {
		*Result
		Subject, Source        string
		Equity, Drawdown       chart
		Fills                  []Fill
		PricePlaces, QtyPlaces uint8
	}{r, subject, source, newChart(r.curve, equity, 260, ""), newChart(r.curve, drawdown, 140, "%"), r.lastFills, pricePlaces, qtyPlaces})
}

func placesOf(d decimal.Decimal) uint8 {
	_, fraction, _ := strings.Cut(d.String(), ".")
	return uint8(len(fraction))
}

// Money writes an amount for people: 12,345.60. One below 1 keeps more places.
func Money(amount decimal.Decimal) string {
	if amount.Abs().Less(decimal.One) {
		return amount.Round(4).StringFixed(2)
	}
	return grouped(amount.Round(2).StringFixed(2))
}

func grouped(number string) string {
	whole, _, _ := strings.Cut(number, ".")
	for at := len(whole) - 3; at > 0 && number[at-1] != '-'; at -= 3 {
		number = number[:at] + "," + number[at:]
	}
	return number
}

// The plot's edges, in a drawing that is 1000 wide.
const (
	plotLeft, plotRight = 76.0, 992.0
	plotTop, axisHeight = 10.0, 26.0
	timeTicks           = 5
)

// chart is a series, laid out for an SVG.
type chart struct {
	Height int
	// Line lists the series' points, and Area closes them against the level of the first.
	Line, Area   string
	Base         int
	Levels, Days []tick
}

type tick struct {
	At            int
	Label, Anchor string
}

func newChart(curve []point, values []float64, height int, unit string) chart {
	low, high := values[0], values[0]
	for _, v := range values {
		low, high = min(low, v), max(high, v)
	}
	if high-low < 1e-6 {
		low = high - 1
	}
	step := roundStep((high - low) / float64(height/60))
	low, high = math.Floor(low/step)*step, math.Ceil(high/step)*step
	from, to := curve[0].at, curve[len(curve)-1].at
	x := func(at time.Time) float64 {
		return plotLeft + (plotRight-plotLeft)*float64(at.Sub(from))/float64(to.Sub(from))
	}
	y := func(v float64) float64 { return plotTop + (float64(height)-plotTop-axisHeight)*(high-v)/(high-low) }

	var line strings.Builder
	for i, p := range curve {
		fmt.Fprintf(&line, "%.1f,%.1f ", x(p.at), y(values[i]))
	}
	c := chart{Height: height, Line: line.String(), Base: int(math.Round(y(values[0])))}
	c.Area = fmt.Sprintf("%s%.1f,%.1f", c.Line, plotRight, y(values[0]))
	places := max(0, int(-math.Floor(math.Log10(step))))
	for n := range int(math.Round((high-low)/step)) + 1 {
		level := high - float64(n)*step
		if math.Abs(level) < step/2 {
			level = 0
		}
		c.Levels = append(c.Levels, tick{At: int(math.Round(y(level))), Label: grouped(fmt.Sprintf("%.*f", places, level)) + unit})
	}
	layout := time.DateOnly
	if span := to.Sub(from); span < time.Hour {
		layout = time.TimeOnly
	} else if span < 10*24*time.Hour {
		layout = "2 Jan 15:04"
	}
	for n := range timeTicks {
		at := from.Add(to.Sub(from) / (timeTicks - 1) * time.Duration(n))
		c.Days = append(c.Days, tick{At: int(x(at)), Label: at.Format(layout), Anchor: "middle"})
	}
	c.Days[0].Anchor, c.Days[timeTicks-1].Anchor = "start", "end"
	return c
}

// roundStep is the least of 1, 2 or 5 times a power of ten that is not below step.
func roundStep(step float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(step)))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*power >= step {
			return multiple * power
		}
	}
	return 10 * power
}
