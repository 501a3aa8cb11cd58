// Package fieldbook reads the measurements of a total station from a GSI file.
//
// A block that has a point's name and a station's coordinates or the height of
// the instrument, but no measurement, begins a setup. In a file without such
// blocks, a code block 2 or 21 does, with the station in word 42 and the height
// of the instrument in word 43. Coordinates are not read: an instrument computes
// them from the same measurements.
package fieldbook

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/points/gsi"
)

// MaxLines limits a file.
const MaxLines = 1_000_000

// Book collects the setups of one or more files.
type Book struct {
	Observations []survey.Observation
	// setups counts those at each station.
	setups map[string]int
}

// state is what holds from one block to the next.
type state struct {
	*Book
	byCode bool
	// sight has the setup, the station and both heights.
	sight survey.Observation
	// place is the station's coordinates, if the file repeats them with each measurement.
	place *[2]gsi.Word
}

// Read adds a file's measurements. Its name is for messages.
func (b *Book) Read(name string, in io.Reader) error {
	var blocks []gsi.Block
	lines := bufio.NewScanner(in)
	for lines.Scan() {
		line := strings.Trim(lines.Text(), "\ufeff\x1a")
		if !utf8.ValidString(line) {
			line, _ = charmap.Windows1252.NewDecoder().String(line) // every byte has a meaning
		}
		block, err := gsi.Parse(line)
		if blocks = append(blocks, block); len(blocks) > MaxLines {
			err = fmt.Errorf("the limit is %d lines", MaxLines)
		}
		if err != nil {
			return fmt.Errorf("%s, line %d: %w", name, len(blocks), err)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("%s, line %d: %w", name, len(blocks)+1, err)
	}
	s, before := &state{Book: b, byCode: !slices.ContainsFunc(blocks, isStation)}, len(b.Observations)
	for k, block := range blocks {
		if err := s.read(block); err != nil {
			return fmt.Errorf("%s, line %d: %w", name, k+1, err)
		}
	}
	if len(b.Observations) == before {
		return fmt.Errorf("%s holds no directions or distances (words 21, 22, 31 and 32)", name)
	}
	return nil
}

func has(block gsi.Block, indices ...int) bool {
	return slices.ContainsFunc(indices, func(index int) bool { _, found := block.Find(index); return found })
}

func isMeasurement(block gsi.Block) bool {
	return has(block, gsi.Direction, gsi.ZenithAngle, gsi.SlopeDistance, gsi.HorizontalDistance)
}

func isStation(block gsi.Block) bool {
	return has(block, gsi.PointName) && !isMeasurement(block) && has(block, gsi.StationEast, gsi.StationNorth, gsi.StationHeight, gsi.InstrumentHeight)
}

func (s *state) begin(station string, height float64) {
	if s.setups == nil {
		s.setups = map[string]int{}
	}
	s.sight.Setup, s.sight.From, s.sight.InstrumentHeight, s.place = station, station, height, nil
	if s.setups[station]++; s.setups[station] > 1 {
		s.sight.Setup += " (" + strconv.Itoa(s.setups[station]) + ")"
	}
}

// readInto leaves the value as it is if the block lacks the word.
func readInto(value *float64, block gsi.Block, index int, read func(gsi.Word) (float64, error)) (err error) {
	if word, found := block.Find(index); found {
		*value, err = read(word)
	}
	return err
}

// codedHeight reads millimetres, or metres if there is a decimal point.
func codedHeight(w gsi.Word) (float64, error) {
	v, err := strconv.ParseFloat(w.Text(), 64)
	if err != nil {
		return 0, fmt.Errorf("word %d holds %q, which is no height of an instrument", w.Index, w.Text())
	} else if strings.Contains(w.Text(), ".") {
		return v, nil
	}
	return v / 1000, nil
}

func (s *state) read(block gsi.Block) error {
	name, named := block.Find(gsi.PointName)
	if code, found := block.Find(gsi.Code); found && s.byCode && (code.Text() == "2" || code.Text() == "21") {
		if station, found := block.Find(gsi.Code + 1); found {
			s.begin(station.Text(), 0)
			return readInto(&s.sight.InstrumentHeight, block, gsi.Code+2, codedHeight)
		}
	}
	if isStation(block) {
		s.begin(name.Text(), 0)
	}
	err := cmp.Or(readInto(&s.sight.InstrumentHeight, block, gsi.InstrumentHeight, gsi.Word.Metres), readInto(&s.sight.TargetHeight, block, gsi.TargetHeight, gsi.Word.Metres))
	switch {
	case err != nil || !isMeasurement(block):
		return err
	case !named:
		return errors.New("the measurement has no point name (word 11)")
	case s.sight.From == "":
		return errors.New("a measurement comes before any station; begin each setup with a line of word 11 and word 84, 85, 86 or 88")
	}
	if east, found := block.Find(gsi.StationEast); found {
		north, _ := block.Find(gsi.StationNorth)
		if s.place = cmp.Or(s.place, &[2]gsi.Word{east, north}); *s.place != [2]gsi.Word{east, north} {
			return errors.New("the station's coordinates change, but no line names a new station")
		}
	}
	s.sight.To = name.Text()
	return s.measure(block)
}

func (s *state) measure(block gsi.Block) error {
	var direction, zenith, slope, level float64
	err := cmp.Or(readInto(&direction, block, gsi.Direction, gsi.Word.Radians), readInto(&zenith, block, gsi.ZenithAngle, gsi.Word.Radians),
		readInto(&slope, block, gsi.SlopeDistance, gsi.Word.Metres), readInto(&level, block, gsi.HorizontalDistance, gsi.Word.Metres))
	if err != nil {
		return err
	}
	add := func(kind survey.Kind, value float64) {
		o := s.sight
		o.Kind, o.Value = kind, value
		s.Observations = append(s.Observations, o)
	}
	if zenith > math.Pi { // the second face
		direction = math.Mod(direction+math.Pi, 2*math.Pi)
	}
	if has(block, gsi.Direction) {
		add(survey.Direction, direction)
	}
	// A sight without a distance goes to a spire or the like, and its target's height is a leftover.
	switch {
	case slope > 0 && zenith > 0:
		add(survey.SlopeDistance, slope)
		add(survey.Zenith, zenith)
	case level > 0:
		if add(survey.Distance, level); zenith > 0 {
			add(survey.Zenith, zenith)
		}
	case slope != 0 || level != 0:
		return errors.New("the distance is negative, or a slope distance has no zenith angle")
	}
	return nil
}
