package pointfile

import (
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// UTF-32 comes first: its little-endian mark starts with that of UTF-16.
var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", xunicode.UTF16(xunicode.LittleEndian, xunicode.IgnoreBOM)},
	{"\xfe\xff", xunicode.UTF16(xunicode.BigEndian, xunicode.IgnoreBOM)},
	{"\xef\xbb\xbf", xunicode.UTF8},
}

// notWestern matches what other code pages look like when read as
// Windows-1252: unassigned bytes, the punctuation that DOS umlauts turn into,
// stray UTF-8, and whole words without an ASCII letter.
var notWestern = regexp.MustCompile(`[\x{80}-\x{9f}\x{fffd}]|\pL[„”™]\pL|[ÃÂ][\x{a0}-\x{bf}]|[^\x00-\x7f]{4}`)

const guessedEncoding = "the text is not UTF-8 and was read as Windows-1252 (--encoding names another)"

// encodingNamed returns nil for an empty name.
func (f *File) encodingNamed(name string) (encoding.Encoding, error) {
	enc, err := htmlindex.Get(name)
	if err != nil {
		enc, err = ianaindex.IANA.Encoding(name)
	}
	if name != "" && (err != nil || enc == nil) {
		return nil, f.errorf(0, "unknown encoding %q; try --encoding utf-8, utf-16le, windows-1252, windows-1250, cp850 or macintosh", name)
	}
	return enc, nil
}

// decode returns the file as UTF-8 with Unix line ends.
func (f *File) decode(text, name string) (string, error) {
	enc, guessed := detectEncoding(text)
	if name != "" && (enc == nil || guessed) {
		var err error
		if enc, err = f.encodingNamed(name); err != nil {
			return "", err
		}
		guessed = false
	}
	if enc != nil {
		var decoded strings.Builder
		decoded.Grow(len(text) + len(text)/16)
		if _, err := io.Copy(&decoded, enc.NewDecoder().Reader(strings.NewReader(text))); err != nil {
			return "", f.errorf(0, "cannot decode the text: %w", err)
		}
		text = decoded.String()
	}
	text = strings.TrimPrefix(text, "\ufeff")
	// Each replacement copies the text only if it finds something.
	for _, change := range [][2]string{{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}, {"\ufeff", ""}} {
		text = strings.ReplaceAll(text, change[0], change[1])
	}
	text = strings.TrimRight(text, "\x1a") // the end-of-file mark of DOS
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", f.errorf(lineAt(text, at), "this is not a text file, a workbook (.xlsx), a GeoPackage or a shapefile: it holds a zero byte")
	}
	if guessed {
		if at := notWestern.FindStringIndex(text); at != nil {
			return "", f.errorf(lineAt(text, at[0]),
				"the text is neither UTF-8 nor Windows-1252; name its character set with --encoding (cp850 for DOS), or save it as UTF-8")
		}
		f.notes = append(f.notes, guessedEncoding)
	}
	if at := strings.IndexRune(text, utf8.RuneError); at >= 0 && enc != nil {
		return "", f.errorf(lineAt(text, at), "a character is damaged or not in the file's character set")
	}
	return text, nil
}

// detectEncoding returns nil for plain UTF-8.
func detectEncoding(data string) (enc encoding.Encoding, guessed bool) {
	for _, b := range byteOrderMarks {
		if strings.HasPrefix(data, b.mark) {
			return b.encoding, false
		}
	}
	// A list is mostly digits, whose other byte in UTF-16 is zero.
	var zeros [2]int
	head := data[:min(len(data), 4096)]
	for i, b := range []byte(head) {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/4 && zeros[0] < zeros[1]/8+1:
		return xunicode.UTF16(xunicode.LittleEndian, xunicode.IgnoreBOM), false
	case zeros[0] > len(head)/4 && zeros[1] < zeros[0]/8+1:
		return xunicode.UTF16(xunicode.BigEndian, xunicode.IgnoreBOM), false
	case utf8.ValidString(data):
		return nil, false
	}
	return charmap.Windows1252, true
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}

// trim also removes the zero-width characters that come along with pasted text.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
}
