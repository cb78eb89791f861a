// Package chart draws lines and dots as SVG or PNG.
package chart

import (
	"fmt"
	"image/color"
	"io"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	chartWidth, chartHeight = 3.3 * vg.Inch, 2.7 * vg.Inch
	textSize                = 9
)

// Format is that of an image.
type Format string

// The formats, named as their files end.
const (
	SVG Format = ".svg"
	PNG Format = ".png"
)

// FormatOf returns the format that a file's name asks for.
func FormatOf(path string) (Format, error) {
	format := Format(strings.ToLower(filepath.Ext(path)))
	if format != SVG && format != PNG {
		return "", fmt.Errorf("got %.140q, want a name that ends in .svg or .png", path)
	}
	return format, nil
}

// Chart is one pair of axes, both from zero.
type Chart struct {
	Title, X, Y string
	Series      []Series
	// Percent ends the Y axis's marks at 100, whatever room the legend takes above that.
	Percent bool
}

// Series is one line of a chart, or one cloud of dots. One without a name stays out of the legend.
type Series struct {
	Name   string
	Points plotter.XYs
	Style  Style
	// Colour counts through a palette.
	Colour int
}

// Style says how a series is drawn.
type Style int

// The styles. A Reference is a dashed black line.
const (
	Line Style = iota
	Dots
	Reference
)

// colour follows Okabe and Ito's palette, which colour-blind readers can tell apart.
func colour(index int) color.Color {
	palette := [...]color.RGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
	}
	return palette[index%len(palette)]
}

// plainTicks writes 25 where the library would write 25.00.
func plainTicks(least, most float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(least, most)
	for i, tick := range ticks {
		if !tick.IsMinor() {
			ticks[i].Label = fmt.Sprintf("%.6g", tick.Value)
		}
	}
	return ticks
}

func (c Chart) plot() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = c.Title, c.X, c.Y
	for _, text := range []*font.Font{
		&p.Title.TextStyle.Font, &p.Legend.TextStyle.Font,
		&p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Tick.Label.Font,
	} {
		text.Variant, text.Size = "Sans", textSize
	}
	p.Legend.Top, p.Legend.ThumbnailWidth = true, 14
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(plainTicks), plot.TickerFunc(plainTicks)
	if c.Percent {
		p.Y.Tick.Marker = plot.TickerFunc(func(least, most float64) []plot.Tick { return plainTicks(least, min(most, 100)) })
	}
	named := 0
	for _, s := range c.Series {
		line, dots, err := plotter.NewLinePoints(s.Points)
		if err != nil {
			return nil, err
		}
		line.Color, dots.Color, dots.Shape, dots.Radius = colour(s.Colour), colour(s.Colour), draw.CircleGlyph{}, 1.6
		var mark interface {
			plot.Plotter
			plot.Thumbnailer
		} = line
		switch s.Style {
		case Dots:
			mark = dots
		case Reference:
			line.Color, line.Width, line.Dashes = color.Black, 0.7, []vg.Length{3, 2}
		case Line:
		}
		if p.Add(mark); s.Name != "" {
			p.Legend.Add(s.Name, mark)
			named++
		}
	}
	// The legend gets room of its own, above the data.
	p.X.Min, p.Y.Min = 0, 0
	p.X.Max, p.Y.Max = max(p.X.Max, 1), max(p.Y.Max, 0.1)/max(1-0.075*float64(named), 0.5)
	return p, nil
}

// Draw writes charts side by side.
func Draw(w io.Writer, format Format, charts ...Chart) error {
	width := chartWidth * vg.Length(max(len(charts), 2))
	var canvas vg.CanvasWriterTo = vgsvg.New(width, chartHeight)
	if format == PNG {
		canvas = vgimg.PngCanvas{Canvas: vgimg.New(width, chartHeight)}
	}
	tiles := draw.Tiles{Rows: 1, Cols: len(charts), PadX: 12, PadTop: 4, PadBottom: 4, PadLeft: 4, PadRight: 8}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, chart := range charts {
		p, err := chart.plot()
		if err != nil {
			return err
		}
		p.Draw(tiles.At(page, i, 0))
	}
	_, err := canvas.WriteTo(w)
	return err
}
