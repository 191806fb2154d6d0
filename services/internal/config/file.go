package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxFileBytes = 256 << 10
	maxDepth     = 16
)

type shape string

const (
	single shape = "a single value"
	list   shape = "a list"
	table  shape = "a table"
)

// node is a setting as it was written. Values stay text until their field's type is known, so
// that a decimal never passes through a float, and the file and the environment read alike.
type node struct {
	shape  shape
	origin string // "sluice.toml:12", or a variable's name
	text   string
	items  []*node
	keys   []string // of fields, in the order written
	fields map[string]*node
}

func newTable(origin string) *node {
	return &node{shape: table, origin: origin, fields: map[string]*node{}}
}

func (n *node) set(key string, value *node) {
	if n.fields[key] == nil {
		n.keys = append(n.keys, key)
	}
	n.fields[key] = value
}

// descend returns the table at path, making what is missing. A list of tables stands for its last.
func (n *node) descend(path []string, origin string) *node {
	for _, key := range path {
		next := n.fields[key]
		if next != nil && len(next.items) > 0 {
			next = next.items[len(next.items)-1]
		}
		if next == nil || next.shape != table {
			next = newTable(origin)
			n.set(key, next)
		}
		n = next
	}
	return n
}

func readFile(path string) (*node, error) {
	text, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return parse(path, tidied(text))
}

// tidied mends what editors do that TOML forbids and that changes no setting:
// lines that end in CR alone, and comment lines in a legacy code page.
func tidied(text []byte) (tidy []byte) {
	if !bytes.Contains(text, []byte("\n")) {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	for line := range bytes.Lines(text) {
		if bytes.HasPrefix(bytes.TrimSpace(line), []byte("#")) {
			line = bytes.ToValidUTF8(line, []byte("\ufffd"))
		}
		tidy = append(tidy, line...)
	}
	return tidy
}

// readText returns a small file as UTF-8, whichever byte-order mark it was saved with.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxFileBytes+1))
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s is larger than %d KiB", path, maxFileBytes>>10)
	}
	return text, err
}

// document turns a TOML file into nodes that remember their lines.
type document struct {
	name   string
	parser unstable.Parser
}

func parse(name string, text []byte) (*node, error) {
	// The parser below checks only syntax. This also finds keys and tables that are defined twice.
	var plain map[string]any
	if err := toml.Unmarshal(text, &plain); err != nil {
		if at, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := at.Position()
			name += ":" + strconv.Itoa(line)
			if key := at.Key(); len(key) > 0 {
				name += ": " + strings.Join(key, ".")
			}
		}
		return nil, fmt.Errorf("%s: not valid TOML in UTF-8 or UTF-16 (text needs quotes, and single ones if it has a backslash): %w", name, err)
	}

	d := document{name: name}
	d.parser.Reset(text)
	root := newTable(name)
	current := root
	for d.parser.NextExpression() {
		expression := d.parser.Expression()
		path, origin := d.key(expression)
		switch expression.Kind {
		case unstable.Table:
			current = root.descend(path, origin)
		case unstable.ArrayTable:
			parent, key := root.descend(path[:len(path)-1], origin), path[len(path)-1]
			if parent.fields[key] == nil {
				parent.set(key, &node{shape: list, origin: origin})
			}
			current = newTable(origin)
			parent.fields[key].items = append(parent.fields[key].items, current)
		default:
			if err := d.assign(current, expression, 0); err != nil {
				return nil, err
			}
		}
	}
	return root, d.parser.Error()
}

func (d *document) key(expression *unstable.Node) (path []string, origin string) {
	for parts := expression.Key(); parts.Next(); {
		if path == nil {
			origin = d.name + ":" + strconv.Itoa(d.parser.Shape(parts.Node().Raw).Start.Line)
		}
		path = append(path, string(parts.Node().Data))
	}
	return path, origin
}

func (d *document) assign(into *node, pair *unstable.Node, depth int) error {
	path, origin := d.key(pair)
	value, err := d.value(pair.Value(), origin, depth)
	if err != nil {
		return err
	}
	into.descend(path[:len(path)-1], origin).set(path[len(path)-1], value)
	return nil
}

func (d *document) value(value *unstable.Node, origin string, depth int) (*node, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("%s: nested more than %d deep", origin, maxDepth)
	}
	switch value.Kind {
	case unstable.Array:
		n := &node{shape: list, origin: origin}
		for items := value.Children(); items.Next(); {
			item, err := d.value(items.Node(), origin, depth+1)
			if err != nil {
				return nil, err
			}
			n.items = append(n.items, item)
		}
		return n, nil
	case unstable.InlineTable:
		n := newTable(origin)
		for pairs := value.Children(); pairs.Next(); {
			if err := d.assign(n, pairs.Node(), depth+1); err != nil {
				return nil, err
			}
		}
		return n, nil
	case unstable.Integer, unstable.Float:
		return &node{shape: single, origin: origin, text: strings.ReplaceAll(string(value.Data), "_", "")}, nil
	default:
		return &node{shape: single, origin: origin, text: string(value.Data)}, nil
	}
}
