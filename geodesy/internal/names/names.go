// Package names lists points and models in messages.
package names

import (
	"fmt"
	"strconv"
	"strings"
)

const shown = 12

// List quotes the first few names and counts the rest.
func List(names []string) string {
	quoted := make([]string, min(len(names), shown))
	for i := range quoted {
		quoted[i] = strconv.Quote(names[i])
	}
	list := strings.Join(quoted, ", ")
	if len(names) > shown {
		list += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return list
}
