package report

import (
	_ "embed"
	"regexp"
	"slices"
	"strings"
	"sync"
)

//go:embed messages.txt
var messagesText string

type translation struct {
	english *regexp.Regexp
	german  string
}

var (
	messageField = regexp.MustCompile(`\{(?:text|number|message|kind)\}`)

	translations = sync.OnceValue(func() (all []translation) {
		lines := slices.DeleteFunc(strings.Split(messagesText, "\n"), func(line string) bool { return line == "" || line[0] == '#' })
		fields := strings.NewReplacer(`\{text\}`, `(.*?)`, `\{message\}`, `(.*?)`, `\{kind\}`, `([a-z]+(?: distance| difference| angle)?)`, `\{number\}`, `([-+]?[\d.]+)`)
		for pair := range slices.Chunk(lines, 2) {
			all = append(all, translation{regexp.MustCompile("^" + fields.Replace(regexp.QuoteMeta(pair[0])) + "$"), pair[1]})
		}
		return all
	})
)

// Message words a message that was stored in English, perhaps by an older
// release. One that messages.txt lacks, such as the server's own, stays as it is.
func (l Language) Message(english string) string {
	if l != German || len(english) > 2000 {
		return english
	}
	for _, t := range translations() {
		values := t.english.FindStringSubmatch(english)
		if values == nil {
			continue
		}
		return messageField.ReplaceAllStringFunc(t.german, func(field string) string {
			switch values = values[1:]; field {
			case "{number}":
				return strings.Replace(values[0], ".", ",", 1)
			case "{message}", "{kind}":
				return l.Message(values[0])
			}
			return values[0]
		})
	}
	return english
}
