package jsontree

import (
	"encoding/json"
	"errors"
	"io"
	"unsafe"

	"github.com/go-faster/jx"
)

// Parse gives up with these as soon as a limit is passed, so the rest of the text costs nothing.
var (
	ErrTooDeep  = errors.New("nested too deeply")
	ErrTooLarge = errors.New("too large")
)

// SyntaxError says why and where text is not JSON.
type SyntaxError struct {
	Cause  string
	Offset int // bytes before the fault
}

func (e *SyntaxError) Error() string { return "not JSON: " + e.Cause }

// Limits bound one parsed value.
type Limits struct {
	Depth int
	Size  int // of the compact JSON, with each text counted by its Weight
}

// Parser builds trees whose texts are Clean. The zero value is ready; it is not safe for concurrent use.
type Parser struct {
	decoder jx.Decoder
	open    []Node // items of the containers being read
	arena   []Node // items of finished containers
	limits  Limits
	size    int
	clean   bool // the whole text is, so each part of it is too
}

// Reset lets the parser reuse the memory of every tree that it has returned. Their strings stay valid.
func (p *Parser) Reset() {
	if p.arena = p.arena[:0]; cap(p.arena)+cap(p.open) > keptNodes {
		p.arena, p.open = nil, nil
	}
}

// Release is Reset that also lets go of the parsed text.
func (p *Parser) Release() {
	p.Reset()
	p.decoder.ResetBytes(nil)
	clear(p.arena[:cap(p.arena)])
	clear(p.open[:cap(p.open)])
}

// keptNodes stops one huge value from swelling a parser for good.
const keptNodes = 4096

// Parse reads one JSON value and returns it with its size.
func (p *Parser) Parse(text string, limits Limits) (Node, int, error) {
	// jx only reads its input, so the tree's strings can share memory with text.
	p.decoder.ResetBytes(unsafe.Slice(unsafe.StringData(text), len(text)))
	p.open, p.limits, p.size = p.open[:0], limits, 0
	p.clean = IsClean(text)
	err := p.value("", 0)
	switch {
	case errors.Is(err, ErrTooDeep):
		return Node{}, 0, ErrTooDeep
	case errors.Is(err, ErrTooLarge):
		return Node{}, 0, ErrTooLarge
	case err != nil || p.decoder.Skip() != io.EOF: //nolint:errorlint // only a bare EOF means that nothing follows
		return Node{}, 0, describeSyntax(text)
	}
	return p.open[0], p.size, nil
}

// value reads the next value onto p.open.
func (p *Parser) value(key string, depth int) error {
	node := Node{Key: key}
	var raw []byte
	var err error
	switch p.decoder.Next() {
	case jx.String:
		raw, err = p.decoder.StrBytes()
		node.Kind, node.Text = String, p.text(raw)
		p.size += len(`""`)
	case jx.Number:
		raw, err = p.decoder.Raw()
		node.Kind, node.Text = Number, view(raw)
		if len(raw) > MaxText {
			node.Kind, node.Text = String, Clean(node.Text)
		}
	case jx.Bool:
		raw, err = p.decoder.Raw()
		node.Kind, node.Text = Bool, view(raw)
	case jx.Null:
		err = p.decoder.Null()
		p.size += len("null")
	case jx.Array:
		node.Kind = Array
		node.Items, err = p.items(Array, depth+1)
	case jx.Object:
		node.Kind = Object
		node.Items, err = p.items(Object, depth+1)
	default:
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return err
	}
	if p.size += Weight(node.Text) + len(","); p.size > p.limits.Size {
		return ErrTooLarge
	}
	p.open = append(p.open, node)
	return nil
}

func (p *Parser) items(kind Kind, depth int) ([]Node, error) {
	if depth > p.limits.Depth {
		return nil, ErrTooDeep
	}
	first := len(p.open)
	var err error
	if kind == Array {
		err = p.decoder.Arr(func(*jx.Decoder) error { return p.value("", depth) })
	} else {
		err = p.decoder.ObjBytes(func(_ *jx.Decoder, rawKey []byte) error {
			key := p.text(rawKey)
			p.size += Weight(key) + len(`"":`)
			return p.value(key, depth)
		})
	}
	p.size++ // two brackets, less the comma that the last item does not have
	start := len(p.arena)
	p.arena = append(p.arena, p.open[first:]...)
	p.open = p.open[:first]
	return p.arena[start:len(p.arena):len(p.arena)], err
}

func (p *Parser) text(raw []byte) string {
	if p.clean {
		return view(raw)
	}
	return Clean(view(raw))
}

// view is safe on what jx returns: a part of the immutable input, or a fresh buffer.
func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// describeSyntax asks encoding/json, whose messages are made for people.
func describeSyntax(text string) *SyntaxError {
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), &struct{}{})); ok {
		return &SyntaxError{Cause: syntax.Error(), Offset: max(int(syntax.Offset)-1, 0)}
	}
	return &SyntaxError{Cause: "invalid syntax"}
}
