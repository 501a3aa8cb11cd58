package report_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/report"
)

func TestHeadAndReasonsAreInEveryForm(t *testing.T) {
	d := document(t, example(t, "07.1-blunder").fit(t, fit.Options{Exclude: []string{"4610090014"}}), report.German)
	contains(t, render(t, d, report.HTML), "<dt>Vermessungsstelle</dt><dd></dd>", "Aktenzeichen", "Katastralgemeinde", "Ausgeschlossene Punkte")
	if err := d.SetHead(report.Head{Reasons: map[string]string{"4610090019": "x"}}); err == nil || !strings.Contains(err.Error(), "4610090014") {
		t.Errorf("a reason for a point in use: %v", err)
	}
	head := report.Head{
		Program: "pgtransd v9.9", Office: "<b>Amt", FileNumber: "GZ 12/26", District: "83015 Schwoich", Reasons: map[string]string{"4610090014": "Stein versetzt"},
	}
	if err := d.SetHead(head); err != nil {
		t.Fatal(err)
	}
	for _, format := range []report.Format{report.HTML, report.Text, report.JSON} {
		contains(t, render(t, d, format), "pgtransd v9.9", "Amt", "GZ 12/26", "83015 Schwoich", "Stein versetzt")
	}
	contains(t, render(t, d, report.HTML), "&lt;b&gt;Amt")
}

func TestStoredMessagesHaveTheirGerman(t *testing.T) {
	gk, err := geodesy.BuiltinSystem(31256)
	if err != nil {
		t.Fatal(err)
	}
	messages := slices.Concat(lsq.Summary{}.Warnings(), lsq.Summary{Freedom: 1, Rejected: true}.Warnings(), []string{
		geodesy.ErrNeedsZ.Error(), (&geodesy.AreaError{Set: "a", Cause: geodesy.SwappedAxes}).Error(), (&geodesy.AreaError{Set: "a"}).Error(),
	})
	for cause := range geodesy.ImplausibleHeight + 1 {
		messages = append(messages, (&geodesy.RangeError{System: gk, Cause: cause, Result: cause%2 == 0, Suggested: []int{1, 2, 3}[:cause%4]}).Error())
	}
	for _, set := range geodesy.BuiltinSets() {
		messages = append(messages, set.Origin)
	}
	for _, kind := range []survey.Kind{survey.Direction, survey.SlopeDistance, survey.North, survey.RightAngle} {
		for points := range 4 {
			observation := survey.Residual{Kind: kind, Points: []string{"A", "B", "C"}[:points]}
			messages = append(messages, fmt.Sprintf("the %s was taken out, but the error may as well be in the %[1]s", observation))
		}
	}
	for _, warning := range blunder(t).Result.Warnings {
		messages = append(messages, warning.Message)
	}
	english := regexp.MustCompile(`\b(?:the|is|limit|direction|distance|angle|to|of|or|and|it|from|for|with|Germany|parameters|no)\b`)
	for _, message := range messages {
		if german := report.German.Message(message); english.MatchString(german) || report.English.Message(message) != message {
			t.Errorf("%s\nbecomes %s", message, german)
		}
	}
	const want = `die Punkte "the 1.5" und "2" sind fast identisch: Abstand 0,012 m`
	if got := report.German.Message(`points "the 1.5" and "2" are nearly identical: 0.012 m apart`); got != want {
		t.Errorf("got %s", got)
	}
}

func TestTranslationsHaveTheFieldsOfTheirMessages(t *testing.T) {
	data, err := os.ReadFile("messages.txt")
	if err != nil {
		t.Fatal(err)
	}
	fields := regexp.MustCompile(`\{\w*\}`)
	lines := slices.DeleteFunc(strings.Split(string(data), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	for pair := range slices.Chunk(lines, 2) {
		if len(pair) < 2 || !slices.Equal(fields.FindAllString(pair[0], -1), fields.FindAllString(pair[1], -1)) {
			t.Errorf("%q", pair)
		}
	}
}
