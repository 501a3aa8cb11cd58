package pointfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

var looksLikeJSON = regexp.MustCompile(`^(?:\[\s*)?\{\s*["}]`)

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
		stated, _ := readStatement(crs)
		if strings.Contains(crs, "CRS84") {
			stated.srids = []int{4326}
		} else if stated.srids == nil {
			return f.errorf(0, "the crs member %s names no EPSG code; correct or remove it", excerpt(crs))
		}
		f.state(statement{srids: stated.srids[:1]}) // a second one is that of the heights
	}
	f.geoJSON = true
	return f.readFeatures(text, top.Type == "Feature")
}

func (f *File) readFeatures(text string, single bool) error {
	dec := json.NewDecoder(strings.NewReader(text))
	if !single && !seekFeatures(dec) {
		return f.errorf(0, "the collection has no list of features")
	}
	rows := collector{file: f}
	var keys []string
	for line, at := 1, 0; dec.More(); {
		start := int(dec.InputOffset())
		start += max(0, strings.IndexByte(text[start:], '{'))
		line, at = line+strings.Count(text[at:start], "\n"), start
		var feature geoJSONFeature
		if err := dec.Decode(&feature); err != nil {
			return f.errorf(line, "feature %d is not a GeoJSON feature", len(rows.rows)+1)
		}
		cells, err := feature.cells(&keys)
		if err != nil {
			return f.errorf(line, "feature %d %w", len(rows.rows)+1, err)
		}
		if err := rows.add(row{line: line, cells: cells}); err != nil {
			return err
		}
	}
	return f.setLayer(rows.rows, keys)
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

// cells returns the geometry and a cell for each of the keys, to which it adds the feature's own.
func (g geoJSONFeature) cells(keys *[]string) ([]cell, error) {
	if g.Geometry == nil {
		return nil, errors.New("has no geometry")
	}
	var positions [][]*float64
	coordinates := string(g.Geometry.Coordinates)
	switch g.Geometry.Type {
	case "Point":
		coordinates = "[" + coordinates + "]"
	case "MultiPoint":
	default:
		return nil, fmt.Errorf("is a %s, not a Point", excerpt(g.Geometry.Type))
	}
	if json.Unmarshal([]byte(coordinates), &positions) != nil || len(positions) != 1 || len(positions[0]) < 2 || slices.Contains(positions[0][:2], nil) {
		return nil, errors.New("does not hold exactly one position of two or three numbers")
	}
	var position []float64
	for _, v := range positions[0][:min(3, len(positions[0]))] {
		if v != nil {
			position = append(position, *v)
		}
	}
	if _, taken := g.Properties["id"]; g.ID != nil && !taken {
		if g.Properties == nil {
			g.Properties = map[string]json.RawMessage{}
		}
		g.Properties["id"] = g.ID
	}
	if len(g.Properties) > MaxColumns {
		return nil, fmt.Errorf("has more than the limit of %d properties", MaxColumns)
	}
	cells := []cell{wktCell(position...)}
	for _, key := range slices.Sorted(maps.Keys(g.Properties)) {
		i := slices.Index(*keys, key)
		if i < 0 {
			i, *keys = len(*keys), append(*keys, key)
		}
		cells = append(cells, make([]cell, max(0, i+2-len(cells)))...)
		cells[1+i] = jsonCell(g.Properties[key])
	}
	return cells, nil
}

func jsonCell(raw json.RawMessage) cell {
	var text string
	if json.Unmarshal(raw, &text) == nil {
		return cell{text: text, verbatim: true}
	}
	return cell{text: string(raw), typed: true}
}
