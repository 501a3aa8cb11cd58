package pointfile

// Point shapefiles, after ESRI's "ESRI Shapefile Technical Description" (1998), with their attributes in dBase III.

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const shapeHeader = 100

// sidecar reads the file of another extension beside a shapefile. A missing one is empty.
func (f *File) sidecar(path, extension string) (string, error) {
	for _, extension := range []string{extension, strings.ToUpper(extension)} {
		file, err := os.Open(strings.TrimSuffix(path, filepath.Ext(path)) + extension)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return "", f.errorf(0, "%w", err)
		}
		data, err := readAll(file, maxUnpackedBytes)
		_ = file.Close()
		if err != nil {
			return "", f.errorf(0, "%w", err)
		} else if len(data) > maxUnpackedBytes {
			return "", f.errorf(0, "its %s is larger than the limit of %d MiB; split it", extension, maxUnpackedBytes>>20)
		}
		return data, nil
	}
	return "", nil
}

// parseShapefile counts features in place of lines.
func (f *File) parseShapefile(shapes string, opts Options) error {
	if opts.Path == "" {
		return f.errorf(0, "a shapefile is several files, so it cannot come through a pipe; name the .shp")
	} else if strings.EqualFold(filepath.Ext(opts.Path), ".shx") {
		return f.errorf(0, "this is the index of a shapefile; name the .shp")
	}
	var sidecars [3]string
	for i, extension := range []string{".dbf", ".prj", ".cpg"} {
		var err error
		if sidecars[i], err = f.sidecar(opts.Path, extension); err != nil {
			return err
		}
	}
	attributes, err := f.openDBase(sidecars[0], opts.Encoding, trim(sidecars[2]))
	if err != nil {
		return err
	}
	f.state(readDefinition(sidecars[1]))
	rows := collector{file: f}
	feature := 0
	for rest := shapes[min(len(shapes), shapeHeader):]; rest != ""; feature++ {
		if len(rest) < 12 || 2*uint64(binary.BigEndian.Uint32([]byte(rest[4:8]))) > uint64(len(rest)-8) || feature >= attributes.count {
			return f.errorf(0, "the .shp is cut short, or has more features than the .dbf")
		}
		end := 8 + 2*int(binary.BigEndian.Uint32([]byte(rest[4:8])))
		shape, err := readShape([]byte(rest[8:end]))
		rest = rest[end:]
		cells, deleted := attributes.record(feature)
		if deleted {
			continue
		} else if err != nil {
			return f.errorf(0, "feature %d %w", feature+1, err)
		}
		if err := rows.add(row{line: feature + 1, cells: append([]cell{shape}, cells...)}); err != nil {
			return err
		}
	}
	if feature != attributes.count {
		return f.errorf(0, "the .shp has %d features and the .dbf %d; they do not belong together", feature, attributes.count)
	}
	return f.setLayer(rows.rows, attributes.names)
}

// setLayer takes the features of a GIS format, each with its geometry first.
func (f *File) setLayer(rows table, attributes []string) error {
	if f.gis = true; f.explicit {
		return f.errorf(0, "this format has its coordinates in a geometry; --columns can only pick attributes, as in --columns name=NUMBER")
	}
	return f.setTable(rows, append([]string{"geometry"}, attributes...)...)
}

func readShape(data []byte) (cell, error) {
	const point, multiPoint, withZ = 1, 8, 10
	var offsets []int
	if len(data) >= 4 {
		switch kind := binary.LittleEndian.Uint32(data); {
		case kind == 0:
			return cell{}, errors.New("has no geometry")
		case kind%10 == point && kind < 30:
			offsets = []int{4, 12, 20}[:2+when(kind == point+withZ, 1)]
		case kind%10 == multiPoint && len(data) >= 40 && binary.LittleEndian.Uint32(data[36:]) == 1:
			offsets = []int{40, 48, 72}[:2+when(kind == multiPoint+withZ, 1)]
		}
	}
	if offsets == nil || len(data) < offsets[len(offsets)-1]+8 {
		return cell{}, errors.New("is not a single point; pgtransd convert transforms lines and areas, in the database")
	}
	coordinates := make([]float64, len(offsets))
	for i, at := range offsets {
		coordinates[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[at:]))
	}
	return wktCell(coordinates...), nil
}

// languageDrivers are the DOS and Eastern code pages that a header can name. Programs write the mark of Windows-1252 for UTF-8 too.
var languageDrivers = map[byte]string{0x01: "437", 0x02: "850", 0x0f: "437", 0x10: "850", 0x64: "852", 0xc8: "1250"}

type dBase struct {
	names       []string
	widths      []int
	numeric     []bool
	records     string
	count, size int
	decode      func(string) string
}

func (f *File) openDBase(data, encoding, codePage string) (*dBase, error) {
	const descriptor = 32
	if len(data) < descriptor {
		return nil, f.errorf(0, "the .dbf that holds the shapefile's attributes is missing")
	}
	head := []byte(data[:descriptor])
	start := int(binary.LittleEndian.Uint16(head[8:]))
	d := &dBase{count: int(binary.LittleEndian.Uint32(head[4:])), size: int(binary.LittleEndian.Uint16(head[10:]))}
	if start > len(data) || d.count*d.size > len(data)-start {
		return nil, f.errorf(0, "the .dbf is cut short")
	}
	d.records = data[start : start+d.count*d.size]
	codePage = cmp.Or(codePage, languageDrivers[head[29]])
	if encoding == "" && isDigits(codePage) {
		encoding = map[string]string{"65001": "utf-8", "88591": "latin1"}[codePage]
		encoding = cmp.Or(encoding, "cp"+codePage)
	}
	switch enc, err := f.encodingNamed(cmp.Or(encoding, strings.ReplaceAll(codePage, "ANSI ", "cp"))); {
	case err != nil:
		return nil, err
	case enc == nil && utf8.ValidString(d.records):
		d.decode = func(s string) string { return s }
	default:
		if enc == nil {
			enc = charmap.Windows1252
			f.notes = append(f.notes, guessedEncoding)
		}
		decoder := enc.NewDecoder()
		d.decode = func(s string) string { s, _ = decoder.String(s); return s }
	}
	total := 1 // the mark of a deleted record
	for at := descriptor; at+descriptor <= start && data[at] != '\r'; at += descriptor {
		name, _, _ := strings.Cut(data[at:at+11], "\x00")
		d.names, d.widths = append(d.names, d.decode(name)), append(d.widths, int(data[at+16]))
		d.numeric = append(d.numeric, data[at+11] == 'N' || data[at+11] == 'F')
		total += int(data[at+16])
	}
	if total != d.size {
		return nil, f.errorf(0, "the .dbf is damaged: its fields do not fill its records")
	}
	return d, nil
}

func (d *dBase) record(i int) (cells []cell, deleted bool) {
	record := d.records[i*d.size:]
	for k, at := 0, 1; k < len(d.widths); k, at = k+1, at+d.widths[k] {
		c := cell{text: strings.Trim(record[at:at+d.widths[k]], " \x00"), typed: d.numeric[k], verbatim: !d.numeric[k]}
		switch {
		case !c.typed:
			c.text = d.decode(c.text)
		case strings.HasPrefix(c.text, "*"): // NULL
			c.text = ""
		case strings.Contains(c.text, ".") && !strings.ContainsAny(c.text, "eE"): // 4711.000000 is the number 4711
			c.text = strings.TrimSuffix(strings.TrimRight(c.text, "0"), ".")
		}
		cells = append(cells, c)
	}
	return cells, record[0] == '*'
}
