package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// Document is a configuration file with its overrides.
type Document struct{ root *node }

// Parse reads the content of the file at path, and applies overrides of the form
// key.path=YAML. Every error is a *fault.Setting.
func Parse(path string, content []byte, overrides []string) (*Document, error) {
	content, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, &fault.Setting{Place: path, Err: err}
	}
	r := reader{dir: filepath.Dir(path), place: func(line int) string { return fmt.Sprintf("%s:%d", path, line) }}
	root, err := r.parse(string(content))
	if err != nil {
		return nil, err
	}
	if root.place = path; root.shape != mapping && root.shape != null {
		return nil, &fault.Setting{Place: path, Err: errors.New("this is not a configuration, which is a YAML mapping of sections")}
	}
	for _, override := range overrides {
		if err := root.override(override); err != nil {
			return nil, err
		}
	}
	return &Document{root}, nil
}

// step splits a dotted path after its first key. A key that itself has dots is
// recognised if it exists, or is in double quotes.
func (n *node) step(path string) (key, rest string) {
	if quoted, ok := strings.CutPrefix(path, `"`); ok {
		key, rest, _ = strings.Cut(quoted, `"`)
		return key, strings.TrimPrefix(rest, ".")
	}
	key, rest, _ = strings.Cut(path, ".")
	for _, c := range n.items {
		if after, ok := strings.CutPrefix(path+".", c.key+"."); ok && len(c.key) > len(key) {
			key, rest = c.key, strings.TrimSuffix(after, ".")
		}
	}
	return key, rest
}

// override replaces a setting whole. Null removes it.
func (n *node) override(override string) error {
	path, text, ok := strings.Cut(override, "=")
	if !ok || path == "" {
		return &fault.Setting{Place: "--set", Err: fmt.Errorf("%s is not of the form key.path=value", fault.Quote(override))}
	}
	r := reader{place: func(int) string { return "--set" }}
	value, err := r.parse(text)
	if err != nil && (variable.MatchString(text) || strings.ContainsAny(text[:min(1, len(text))], "[{")) {
		return err
	} else if err != nil { // an expression need not be quoted twice
		value = &node{shape: single, text: text, place: "--set"}
	}
	if value.shape == mapping && !strings.HasPrefix(strings.TrimSpace(text), "{") {
		value.text = text
	}
	for {
		if n.shape != mapping {
			n.shape, n.items = mapping, nil
		}
		key, rest := n.step(path)
		at := slices.IndexFunc(n.items, func(c *node) bool { return c.key == key })
		switch {
		case at < 0 && value.shape == null:
			return nil
		case at < 0:
			at, n.items = len(n.items), append(n.items, &node{key: key, place: "--set"})
		}
		switch value.key = key; {
		case rest != "":
			n, path = n.items[at], rest
			continue
		case value.shape == null:
			n.items = slices.Delete(n.items, at, at+1)
		default:
			n.items[at] = value
		}
		return nil
	}
}

// Locate gives an error about a setting its place, if it has none.
func (d *Document) Locate(err error) error {
	setting, ok := errors.AsType[*fault.Setting](err)
	if d == nil || !ok || setting.Place != "" {
		return err
	}
	n := d.root
	for path := setting.Key; path != ""; {
		key, rest := n.step(path)
		if n.child(key) == nil {
			break
		}
		n, path = n.child(key), rest
	}
	if unknown, ok := errors.AsType[*fault.UnknownName](err); ok {
		if i := slices.IndexFunc(n.items, func(c *node) bool { return strings.Contains(c.text, unknown.Name) }); i >= 0 {
			n = n.items[i]
		}
	}
	setting.Place = n.place
	return err
}
