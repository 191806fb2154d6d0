package bars_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/sluice-trading/sluice/services/internal/bars"
	"github.com/sluice-trading/sluice/services/internal/market"
)

const (
	header = "time,open,high,low,close,volume\n"
	rows   = "2024-01-12 23:00,60000.5,60100,59900.25,60050,12.5\n2024-01-13 00:00,60050,60200,60000,60150.75,3\n"
	// binance has the same two bars, in milliseconds.
	binance = "1705100400000,60000.50000000,60100.00000000,59900.25000000,60050.00000000,12.50000000,1705103999999,750000.1,10,1.0,2.0,0\n" +
		"1705104000000,60050.00000000,60200.00000000,60000.00000000,60150.75000000,3.00000000,1705107599999,180000.1,10,1.0,2.0,0\n"
)

var twoBars = []string{
	"2024-01-12T23:00:00Z 60000.5 60100 59900.25 60050 12.5",
	"2024-01-13T00:00:00Z 60050 60200 60000 60150.75 3",
}

func write(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "bars.csv")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func each(path string, options bars.Options, visit func(*bars.Reader, market.Bar)) error {
	r, err := bars.Open(path, options)
	if err != nil {
		return err
	}
	for {
		bar, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Close()
		} else if err != nil {
			return errors.Join(err, r.Close())
		}
		visit(r, bar)
	}
}

func readAll(path string, options bars.Options) (all []string, err error) {
	err = each(path, options, func(_ *bars.Reader, b market.Bar) {
		all = append(all, fmt.Sprint(b.Start.Format(time.RFC3339Nano), " ", b.Open, b.High, b.Low, b.Close, b.Volume))
	})
	return all, err
}

func zipped(t testing.TB, content string, names ...string) string {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, name := range names {
		member, err := w.Create(name)
		require.NoError(t, err)
		_, err = io.WriteString(member, content)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return out.String()
}

func gzipped(t testing.TB, content string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := io.WriteString(w, content)
	require.NoError(t, errors.Join(err, w.Close()))
	return out.String()
}

func utf16(t testing.TB, order unicode.Endianness, bom unicode.BOMPolicy, content string) string {
	t.Helper()
	encoded, err := unicode.UTF16(order, bom).NewEncoder().String(content)
	require.NoError(t, err)
	return encoded
}

func forms(t testing.TB) map[string]string {
	t.Helper()
	metaTrader5 := "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>\r\n" +
		"2024.01.12\t23:00:00\t60000.5\t60100\t59900.25\t60050\t12.5\t0\t5\r\n2024.01.13\t00:00:00\t60050\t60200\t60000\t60150.75\t3\t0\t5\r\n"
	first, second, _ := strings.Cut(rows, "\n")
	return map[string]string{
		"plain":                 header + rows,
		"no final newline":      header + strings.TrimSpace(rows),
		"CR alone":              strings.ReplaceAll(header+rows, "\n", "\r"),
		"BOM and no header":     "\ufeff" + binance,
		"Binance with a header": "open_time,open,high,low,close,volume,close_time,quote_volume,count,taker_buy_volume,taker_buy_quote_volume,ignore\n" + binance,
		"Binance microseconds":  strings.NewReplacer("1705100400000", "1705100400000000", "1705104000000", "1705104000000000").Replace(binance),
		"zip":                   zipped(t, binance, "BTCUSDT-1h.csv", "__MACOSX/._BTCUSDT-1h.csv"),
		"gzip":                  gzipped(t, binance),
		"TradingView": "time,open,high,low,close,\"MA, 20\",Volume,Volume MA\n2024-01-13T00:00:00+01:00,60000.5,60100,59900.25,60050,NaN,12.5,\n" +
			"2024-01-12T19:00:00-05:00,60050,60200,60000,60150.75,1,3,2\n",
		"MetaTrader 4":                strings.NewReplacer("-", ".", " ", ",").Replace(rows),
		"MetaTrader 5":                utf16(t, unicode.LittleEndian, unicode.UseBOM, metaTrader5),
		"UTF-16 with no BOM":          utf16(t, unicode.BigEndian, unicode.IgnoreBOM, header+rows),
		"newest first, zipped":        zipped(t, "Prices\n"+header+second+"\n"+first, "a.csv"),
		"joined files":                header + first + "\n\ufeff" + header + second,
		"Binance, old and new joined": strings.Replace(binance, "\n", "\nopen_time,open,high,low,close,volume,close_time\n", 1),
		"a title of numbers":          "BTCUSDT,1h,2024-01-12,2024-01-13\n" + header + rows,
		"Windows-1252 currency":       header + strings.NewReplacer("60000.5", "\xa360000.5", "60100", "60100 \x80").Replace(rows),
		"pandas index":                ",Open,High,Low,Close,Volume\n" + rows,
		"yfinance": "Price,Close,High,Low,Open,Volume\nTicker,A,A,A,A,A\nDatetime,,,,,\n" +
			"2024-01-12 23:00:00+00:00,60050,60100,59900.25,60000.5,12.5\n2024-01-13 00:00:00+00:00,60150.75,60200,60000,60050,3\n",
		"British short years":          header + strings.NewReplacer("2024-01-12", "12/01/24", "2024-01-13", "13/01/24").Replace(rows),
		"joined, the order shown late": strings.NewReplacer("2024-01-12", "01/12/2024", "2024-01-13", "01/13/2024").Replace(header + first + "\n" + header + second),
		"European spreadsheet": "sep=;\nBitcoin, hourly;;;;;\n;;;;;\nCLOSE;Low;High;Open;Date;Volume\n60.050;59.900,25;60.100;60.000,5;12.01.2024 23:00;12,5\n;;;;;\n" +
			"60 150,75;60\u00a0000;60200;60050;13.01.2024 00:00;3\n\n",
		"American spreadsheet": "Date, Open, High, Low, Close, Volume\n1/12/24 11:00 PM, \"$60,000.50\",\"60,100\",59900.25,60050,12.5\n1/13/24 12:00 AM,60050,60200,60000,60150.75,3\n",
	}
}

func TestEveryFormGivesTheSameBars(t *testing.T) {
	for name, content := range forms(t) {
		t.Run(name, func(t *testing.T) {
			got, err := readAll(write(t, content), bars.Options{})
			require.NoError(t, err)
			require.Equal(t, twoBars, got)
		})
	}
}

func TestAVolumeMayBeEmpty(t *testing.T) {
	got, err := readAll(write(t, header+rows+"2024-01-14,1,1,1,1,\n"), bars.Options{})
	require.NoError(t, err)
	require.Equal(t, "2024-01-14T00:00:00Z 1 1 1 1 0", got[2])
}

func TestASmallFloatPrintedInFullIsRounded(t *testing.T) {
	got, err := readAll(write(t, header+"2024-01-12,1.2300000000000001e-05,2e-05,1e-05,0.000012299999999999999,1\n"), bars.Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"2024-01-12T00:00:00Z 0.0000123 0.00002 0.00001 0.0000123 1"}, got)
}

func TestMetaTradersThreePlacesAreNotThousands(t *testing.T) {
	const yen = "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\n2024.01.12\t145.281\t145.562\t144.353\t144.875\t7\n"
	got, err := readAll(write(t, yen), bars.Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"2024-01-12T00:00:00Z 145.281 145.562 144.353 144.875 7"}, got)
}

func TestAPipeIsReadLikeAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	written := make(chan error)
	go func() { written <- os.WriteFile(path, []byte(header+rows), 0o600) }()
	got, err := readAll(path, bars.Options{})
	require.NoError(t, errors.Join(err, <-written))
	require.Equal(t, twoBars, got)
}

func TestWaysOfWritingATime(t *testing.T) {
	for _, text := range []string{
		"1706711400", "1706711400.0", "1706711400000000000", "202401311430", "20240131 143000", "45322.6041666667",
		"2024-01-31T14:30:00.000Z", "2024/1/31 14:30 UTC", "31/01/2024 14:30", "01-31-2024 2:30:00\u202fpm",
		"31-Jan-24 14:30", `"Wed, January 31, 2024 14:30"`, "31.01.2024 20:00:00.000 GMT+0530",
	} {
		got, err := readAll(write(t, header+text+",1,1,1,1,NaN\n"), bars.Options{})
		require.NoError(t, err, text)
		require.Equal(t, []string{"2024-01-31T14:30:00Z 1 1 1 1 0"}, got, text)
	}
}

func TestOptionsSettleWhatTheFileCannot(t *testing.T) {
	path := write(t, "date;open;high;low;close\n01/02/2024;1,234;1,234;1,234;1,234\n")
	for want, options := range map[string]bars.Options{
		"2024-02-01T00:00:00Z 1.234 1.234 1.234 1.234 0": {DateOrder: bars.DayFirst, DecimalMark: bars.Comma},
		"2024-01-01T22:00:00Z 1234 1234 1234 1234 0":     {DateOrder: bars.MonthFirst, DecimalMark: bars.Point, Location: time.FixedZone("", 2*60*60)},
	} {
		got, err := readAll(path, options)
		require.NoError(t, err)
		require.Equal(t, []string{want}, got)
	}
	_, err := readAll(path, bars.Options{DateOrder: "ydm"})
	require.ErrorContains(t, err, "must be dmy, mdy or ymd")
}

func TestAYearOfTwoDigitsMayComeFirst(t *testing.T) {
	want := []string{"2024-01-13T00:00:00Z 1 1 1 1 0", "2024-01-14T00:00:00Z 1 1 1 1 0"}
	for _, mark := range []string{"-", "/", "."} {
		path := write(t, header+strings.ReplaceAll("24-01-13,1,1,1,1\n24-01-14,1,1,1,1\n", "-", mark))
		_, err := readAll(path, bars.Options{})
		require.ErrorContains(t, err, "could have its day or its year first, and no other date settles it; give --date-order dmy or ymd")
		got, err := readAll(path, bars.Options{DateOrder: bars.YearFirst})
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for text, day := range map[string]string{"99-01-13": "1999-01-13", "13-01-99": "1999-01-13", "13/1/24": "2024-01-13", "01/13/24": "2024-01-13"} {
		at, err := bars.ParseTime(text, bars.Options{})
		require.NoError(t, err)
		require.Equal(t, day, at.Format(time.DateOnly))
	}
	_, err := bars.ParseTime("24-01-13", bars.Options{})
	require.ErrorContains(t, err, "--date-order")
	_, err = bars.ParseTime("13-01-2024", bars.Options{DateOrder: bars.YearFirst})
	require.ErrorContains(t, err, "not a date and time in the order ymd")
}

func TestAnAdjustedCloseMayPassItsHighByAFloatsError(t *testing.T) {
	got, err := readAll(write(t, header+"2024-01-12,23.5,23.834373474121090,23,23.834373474121094,1\n"), bars.Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"2024-01-12T00:00:00Z 23.5 23.834373474121094 23 23.834373474121094 1"}, got)
}

func TestAFaultNamesItsLineAndCause(t *testing.T) {
	packed := gzipped(t, minuteBars(2000, false))
	for want, content := range map[string]string{
		`line 3: the date "01/02/2024" could have its day or its month first`:      header + "01/01/2024,1,1,1,1,1\n01/02/2024,1,1,1,1,1\n",
		`line 3: "01/14/2024" is not a date and time in the order dmy`:             header + "13/01/2024,1,1,1,1,1\n01/14/2024,1,1,1,1,1\n",
		`line 2: "1.234" could be a fraction or thousands`:                         "time;open;high;low;close\n2024-01-01;1.234;1.234;1.234;1.234\n",
		`line 2: "2024-02-30" is not a date`:                                       header + "2024-02-30,1,1,1,1,1\n",
		`line 2: "2024-01-01 10:00 EST" is not a date`:                             header + "2024-01-01 10:00 EST,1,1,1,1,1\n",
		`line 1: the time "1.7051E+12" was rounded by a spreadsheet`:               "1.7051E+12,1,1,1,1,1\n",
		`line 1: high: "oops" is not a number`:                                     "1705000000,1,oops,1,1,1\n" + binance,
		`line 4: low: the value is missing`:                                        header + rows + "2024-01-14,1,1,,1,1\n",
		`line 4: close: "1,5" is not a number`:                                     header + rows + "2024-01-14,1,2,1,\"1,5\",1\n",
		`line 4: the row has 3 values, and a bar needs 6`:                          header + rows + "2024-01-14,1,1",
		`line 2: the row has 7 values, but the file has 6 columns`:                 header + "2024-01-14,1,1,1,1,1,5\n",
		`line 2: open 3 and close 1 must lie between low 1 and high 2`:             header + "2024-01-14,3,2,1,1,1\n",
		`line 3: "#VALUE!" is not a date`:                                          header + "# a comment\n#VALUE!,1,1,1,1,1\n",
		`line 2: low is 0`:                                                         header + "2024-01-14,1,1,0,1,1\n",
		`line 2: volume is -1`:                                                     header + "2024-01-14,1,1,1,1,-1\n",
		`line 4: the time 2024-01-13T00:00:00Z is also that of line 3`:             header + rows + "2024-01-13,1,1,1,1,1\n",
		`line 4: the time 2024-01-01T00:00:00Z is out of order`:                    header + rows + "2024-01-01,1,1,1,1,1\n",
		`line 5: open: "x" is not a number`:                                        header + "2024-01-03,1,1,1,1\n2024-01-02,1,1,1,1\n\n2024-01-01,x,1,1,1\n",
		`line 1: the header has no column named low`:                               "time,open,high,close\n2024-01-01,1,1,1\n",
		`line 1: the header has no column named time or open or high or low or cl`: "Zeit,Schluss,Hoch,Tief,Start\n2024-01-01,1,1,1,1\n",
		`line 2: the line is longer than 65536 bytes`:                              header + strings.Repeat("1", 70_000),
		`line 2: the file has columns for several tickers`:                         "Price,Close,Close,High,High,Low,Low,Open,Open\nTicker,A,B,A,B,A,B,A,B\n",
		`line 2: "45000" is not a date`:                                            ",open,high,low,close\n45000,1,1,1,1\n",
		`line 4: "time" is not a date`:                                             header + rows + "time,close,high,low,open,volume\n",
		`line 3: the row has 5 values, and a bar needs 6`:                          header + strings.TrimSuffix(rows, "5,3\n"),
		`line 1: the row has 4 values, and a bar needs 5`:                          "1705000000,1,1,1\n" + binance,
		`a header but no bars`:                                                     header,
		`found no bars`:                                                            "",
		`holds 2 files`:                                                            zipped(t, rows, "a.csv", "b.csv"),
		`save the sheet as CSV`:                                                    zipped(t, "", "[Content_Types].xml"),
		`cut short`:                                                                packed[:len(packed)/2],
	} {
		_, err := readAll(write(t, content), bars.Options{})
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, "bars.csv: ")
	}
}

// minuteBars is a Binance dump.
func minuteBars(n int, newestFirst bool) string {
	var out strings.Builder
	for i := range n {
		if newestFirst {
			i = n - 1 - i
		}
		start, price := 1705100400000+60_000*i, 60000+i%977
		fmt.Fprintf(&out, "%d,%d.51000000,%d.00000000,%d.25000000,%d.07000000,12.53100000,%d,751860.12345678,1042,6.10200000,366120.87654321,0\r\n",
			start, price, price+9, price-9, price+1, start+59_999)
	}
	return out.String()
}

func TestALongFileIsStreamedInEitherOrder(t *testing.T) {
	const count = 40_000 // about 6 MB
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for _, newestFirst := range []bool{false, true} {
		path := write(t, minuteBars(count, newestFirst))
		before, seen := heap(), int64(0)
		require.NoError(t, each(path, bars.Options{}, func(r *bars.Reader, bar market.Bar) {
			require.Equal(t, 1705100400000+60_000*seen, bar.Start.UnixMilli())
			if seen++; seen == count/2 {
				require.Less(t, heap()-before, int64(1<<20))
				require.InDelta(t, 0.5, r.Progress(), 0.05)
			}
		}))
		require.EqualValues(t, count, seen)
	}
}

func FuzzReader(f *testing.F) {
	for _, content := range forms(f) {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		var previous *market.Bar
		path := write(t, string(content))
		err := each(path, bars.Options{}, func(_ *bars.Reader, bar market.Bar) {
			require.True(t, previous == nil || bar.Start.After(previous.Start))
			require.True(t, bar.Low.IsPositive() && !bar.High.Less(bar.Low))
			previous = &bar
		})
		require.True(t, err != nil || previous != nil, "a file gives bars or an error")
	})
}

func BenchmarkReader(b *testing.B) {
	const count = 200_000
	var dated strings.Builder
	dated.WriteString(header)
	for i := range count {
		fmt.Fprintf(&dated, "%s,60000.5,60100.1,59900.25,60050.7,12.5\n", time.Unix(int64(1705100400+60*i), 0).UTC().Format(time.RFC3339))
	}
	for _, file := range []struct{ name, content string }{
		{"binance", minuteBars(count, false)},
		{"newest_first", minuteBars(count, true)},
		{"zipped", zipped(b, minuteBars(count, false), "a.csv")},
		{"iso_dates", dated.String()},
	} {
		b.Run(file.name, func(b *testing.B) {
			path := write(b, file.content)
			for b.Loop() {
				require.NoError(b, each(path, bars.Options{}, func(*bars.Reader, market.Bar) {}))
			}
			b.ReportMetric(float64(b.N*count)/b.Elapsed().Seconds(), "bars/s")
		})
	}
}
