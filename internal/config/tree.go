// Package config reads a YAML file into Go structs, and remembers where each
// setting was made so that any later error can name its line.
package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/ddcflow/ddcflow/internal/fault"
)

type shape uint8

const (
	null shape = iota
	single
	list
	mapping
)

func (s shape) String() string {
	return [...]string{"nothing", "a single value", "a list", "a mapping"}[s]
}

// node is a setting.
type node struct {
	shape shape
	text  string // of a single value; from a flag, also all that the flag said
	key   string // within its mapping
	items []*node
	place string
	dir   string // what relative paths start from
}

func (n *node) child(key string) *node {
	if i := slices.IndexFunc(n.items, func(c *node) bool { return c.key == key }); i >= 0 && n.shape == mapping {
		return n.items[i]
	}
	return nil
}

// reader converts one YAML text.
type reader struct {
	place     func(line int) string
	dir       string
	variables []string // as written; in the text, each is replaced by a marker
	anchors   map[string]ast.Node
	budget    int // nodes left, since aliases can multiply them
}

var (
	variable = regexp.MustCompile(`\$?\$\{[^}\n]*\}`)
	marker   = regexp.MustCompile("\ue000(\\d+)\ue001")
)

// parse hides variables from the parser, so that their values are never read as YAML.
func (r *reader) parse(text string) (n *node, err error) {
	const maxText, maxBrackets = 1 << 20, 20_000
	if len(text) > maxText || strings.Count(text, "[")+strings.Count(text, "{")+strings.Count(text, "- ") > maxBrackets || marker.MatchString(text) {
		return nil, &fault.Setting{Place: r.place(1), Err: errors.New("this is too large to be a configuration")}
	}
	defer func() {
		if p := recover(); p != nil { // the parser panics on a few malformed texts
			err = &fault.Setting{Place: r.place(1), Err: errors.New("this is not valid YAML")}
		}
	}()
	r.anchors, r.budget = map[string]ast.Node{}, 100_000
	text = variable.ReplaceAllStringFunc(strings.ReplaceAll(text, "\r\n", "\n"), func(v string) string {
		r.variables = append(r.variables, v)
		return fmt.Sprintf("\ue000%d\ue001", len(r.variables)-1)
	})
	tokens := lexer.Tokenize(text)
	if line := tooDeep(tokens); line > 0 {
		return nil, &fault.Setting{Place: r.place(line), Err: fmt.Errorf("this is nested deeper than the limit of %d levels", maxDepth)}
	}
	file, err := parser.Parse(tokens, 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		return nil, &fault.Setting{Place: r.place(syntax.GetToken().Position.Line), Err: fmt.Errorf(
			"this is not valid YAML (%s); quote an expression that has a colon or a comma", syntax.GetMessage())}
	} else if err != nil {
		return nil, &fault.Setting{Place: r.place(1), Err: err}
	}
	documents := slices.DeleteFunc(file.Docs, func(d *ast.DocumentNode) bool {
		return d.Body == nil || d.Body.Type() == ast.DirectiveType || d.Body.Type() == ast.CommentType
	})
	switch len(documents) {
	case 0:
		return &node{place: r.place(1)}, nil
	case 1:
		return r.convert(documents[0].Body)
	}
	return nil, &fault.Setting{Place: r.place(documents[1].Body.GetToken().Position.Line), Err: errors.New("a configuration is one YAML document")}
}

const maxDepth = 100

// tooDeep returns the line at which the nesting passes maxDepth, or 0. The
// parser's memory grows with the square of the depth.
func tooDeep(tokens token.Tokens) int {
	brackets, dashes := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(0, brackets-1)
		case token.SequenceEntryType, token.MappingKeyType:
			if dashes++; t.Prev == nil || t.Prev.Position.Line != t.Position.Line {
				dashes = 1
			}
		}
		if brackets+dashes > maxDepth {
			return t.Position.Line
		}
	}
	return 0
}

func (r *reader) expand(text string) (string, error) {
	var err error
	return marker.ReplaceAllStringFunc(text, func(m string) string {
		i, _ := strconv.Atoi(marker.FindStringSubmatch(m)[1])
		if i >= len(r.variables) {
			return m
		}
		written := r.variables[i]
		if strings.HasPrefix(written, "$$") {
			return written[1:]
		}
		name, fallback, hasFallback := strings.Cut(written[2:len(written)-1], ":-")
		value, isSet := os.LookupEnv(name)
		if hasFallback && value == "" {
			return fallback
		} else if !isSet {
			err = fmt.Errorf("the environment variable %s is not set; write ${%s:-default} to do without", name, name)
		}
		return value
	}), err
}

func (r *reader) convert(from ast.Node) (*node, error) {
	n := &node{shape: single, place: r.place(from.GetToken().Position.Line), dir: r.dir}
	var err error
	if r.budget--; r.budget < 0 {
		return nil, &fault.Setting{Place: n.place, Err: errors.New("the aliases expand to too many settings")}
	}
	switch from := from.(type) {
	case *ast.NullNode:
		n.shape = null
	case *ast.AnchorNode:
		n, err := r.convert(from.Value)
		r.anchors[from.Name.GetToken().Value] = from.Value
		return n, err
	case *ast.AliasNode:
		if target := r.anchors[from.Value.GetToken().Value]; target != nil {
			return r.convert(target)
		}
		err = errors.New("this alias has no anchor; quote text that starts with *")
	case *ast.TagNode:
		if from.Start.Value == "!!str" {
			return r.convert(from.Value)
		}
		err = errors.New("YAML tags are not supported; quote an expression that starts with an exclamation mark")
	case *ast.SequenceNode:
		n.shape = list
		for _, value := range from.Values {
			item, err := r.convert(value)
			if err != nil {
				return nil, err
			}
			n.items = append(n.items, item)
		}
	case *ast.MappingNode:
		return n, r.addEntries(n, from.Values)
	case *ast.MappingValueNode:
		return n, r.addEntries(n, []*ast.MappingValueNode{from})
	case *ast.LiteralNode:
		n.text, err = r.expand(from.Value.Value)
	case *ast.StringNode:
		n.text, err = r.expand(from.Value)
	default:
		n.text = from.GetToken().Value // as written: 007 is not 7
	}
	if err != nil {
		return nil, &fault.Setting{Place: n.place, Err: err}
	}
	return n, nil
}

func (r *reader) addEntries(n *node, entries []*ast.MappingValueNode) error {
	n.shape = mapping
	var inherited []*node
	for _, entry := range entries {
		value, err := r.convert(entry.Value)
		if err != nil {
			return err
		}
		if entry.Key.IsMergeKey() {
			inherited = append(inherited, value.items...)
			continue
		}
		key, err := r.convert(entry.Key)
		if err != nil {
			return err
		}
		if key.shape != single || n.child(key.text) != nil {
			return &fault.Setting{Place: key.place, Err: fmt.Errorf("the key %q is empty, not plain, or there twice", key.text)}
		}
		value.key, value.place = key.text, key.place
		n.items = append(n.items, value)
	}
	for _, value := range inherited {
		if n.child(value.key) == nil {
			n.items = append(n.items, value)
		}
	}
	return nil
}
