package pointfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	looksLikeJSON = regexp.MustCompile(`^(?:\[\s*)?\{\s*["}]`)
	crsName       = regexp.MustCompile(`(?i)EPSG[:/].*?(\d{1,9})$`)
)

type geoJSONFeature struct {
	ID       json.RawMessage `json:"id"`
	Geometry *struct {
		Type        string          `json:"type"`
		Coordinates json.RawMessage `json:"coordinates"`
	} `json:"geometry"`
	Properties map[string]json.RawMessage `json:"properties"`
}

type geoJSONCRS struct {
	Type       string `json:"type"`
	Properties struct {
		Name string `json:"name"`
	} `json:"properties"`
}

// parseGeoJSON turns a collection of point features into a table. It walks the
// features itself, for their line numbers and to keep long numeric names exact.
func (f *File) parseGeoJSON(text string) error {
	if f.explicit {
		return f.errorf(0, "--columns does not apply to GeoJSON, which always has the easting or longitude first")
	}
	var top struct {
		Type string      `json:"type"`
		CRS  *geoJSONCRS `json:"crs"`
	}
	if err := json.Unmarshal([]byte(text), &top); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return f.errorf(lineAt(text, int(syntax.Offset)), "the JSON is damaged: %w", err)
		}
		top.Type = ""
	}
	if top.Type != "FeatureCollection" && top.Type != "Feature" {
		return f.errorf(0, "this JSON is not a GeoJSON FeatureCollection or Feature")
	}
	if top.CRS != nil {
		crs := top.CRS.Properties.Name
		if m := crsName.FindStringSubmatch(crs); m != nil {
			f.srid, _ = strconv.Atoi(m[1]) // at most nine digits
		} else if strings.HasSuffix(crs, "CRS84") {
			f.srid = 4326
		} else {
			return f.errorf(0, "the crs member %s names no EPSG code; correct or remove it", excerpt(crs))
		}
	}
	f.geoJSON = true
	f.columns = []column{{role: name}, {role: east}, {role: north}, {role: height}, {role: sigma}}
	if err := f.readFeatures(text, top.Type == "Feature"); err != nil {
		return err
	}
	if len(f.rows) == 0 {
		return f.errorf(0, "the collection has no features")
	}
	if !slices.ContainsFunc(f.rows, func(r row) bool { return r.cells[0].text != "" }) {
		f.columns[0].role = ignored
	}
	return nil
}

func (f *File) readFeatures(text string, single bool) error {
	dec := json.NewDecoder(strings.NewReader(text))
	if !single && !seekFeatures(dec) {
		return f.errorf(0, "the collection has no list of features")
	}
	headings := map[string]column{}
	for line, at := 1, 0; dec.More(); {
		start := int(dec.InputOffset())
		start += max(0, strings.IndexByte(text[start:], '{'))
		line, at = line+strings.Count(text[at:start], "\n"), start
		var feature geoJSONFeature
		if err := dec.Decode(&feature); err != nil {
			return f.errorf(line, "feature %d is not a GeoJSON feature", len(f.rows)+1)
		}
		cells, err := feature.cells(headings)
		if err != nil {
			return f.errorf(line, "feature %d %w", len(f.rows)+1, err)
		}
		if f.rows = append(f.rows, row{line: line, cells: cells}); len(f.rows) > MaxPoints {
			return f.tooLong()
		}
	}
	return nil
}

// seekFeatures moves the decoder into the list of features.
func seekFeatures(dec *json.Decoder) bool {
	if _, err := dec.Token(); err != nil {
		return false
	}
	for dec.More() {
		key, err := dec.Token()
		if err != nil {
			return false
		}
		if key == "features" {
			open, err := dec.Token()
			return err == nil && open == json.Delim('[')
		}
		var skipped json.RawMessage
		if dec.Decode(&skipped) != nil {
			return false
		}
	}
	return false
}

// cells returns name, east, north, height and sigma.
func (g geoJSONFeature) cells(headings map[string]column) ([]cell, error) {
	if g.Geometry == nil {
		return nil, errors.New("has no geometry")
	}
	var positions [][]json.RawMessage
	coordinates := string(g.Geometry.Coordinates)
	switch g.Geometry.Type {
	case "Point":
		coordinates = "[" + coordinates + "]"
	case "MultiPoint":
	default:
		return nil, fmt.Errorf("is a %s, not a Point", excerpt(g.Geometry.Type))
	}
	if json.Unmarshal([]byte(coordinates), &positions) != nil || len(positions) != 1 || len(positions[0]) < 2 {
		return nil, errors.New("does not hold exactly one position of two or three numbers")
	}
	cells := make([]cell, 5)
	for i, v := range positions[0][:min(3, len(positions[0]))] {
		cells[1+i] = jsonCell(v)
	}
	cells[0] = jsonCell(g.ID)
	best := map[role]string{}
	for _, key := range slices.Sorted(maps.Keys(g.Properties)) {
		c, seen := headings[key]
		if !seen {
			c = readHeading(key)
			headings[key] = c
		}
		if other, ok := best[c.role]; !ok || c.rank < headings[other].rank {
			best[c.role] = key
		}
	}
	for i, r := range map[int]role{0: name, 3: height, 4: sigma} {
		key, ok := best[r]
		if !ok || r == height && cells[i].text != "" {
			continue
		}
		if unit := headings[key].unit; unit != "" && unit != "m" {
			return nil, fmt.Errorf("has the property %s, which is not in metres", excerpt(key))
		}
		cells[i] = jsonCell(g.Properties[key])
	}
	return cells, nil
}

func jsonCell(raw json.RawMessage) cell {
	var text string
	if len(raw) == 0 || json.Unmarshal(raw, &text) == nil {
		return cell{text: text, verbatim: true}
	}
	return cell{text: string(raw), typed: true}
}
