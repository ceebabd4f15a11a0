package apicheck

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// listing has a line for each thing that a package exports. It leaves out the
// names of parameters, which callers cannot depend on.
type listing struct {
	pkg   *types.Package
	lines []string
}

func listAPI(pkg *types.Package) string {
	l := listing{pkg: pkg}
	for _, name := range slices.DeleteFunc(pkg.Scope().Names(), func(name string) bool { return !token.IsExported(name) }) {
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			l.add("const %s %s = %s", name, l.text(object.Type()), object.Val().ExactString())
		case *types.Var:
			l.add("var %s %s", name, l.text(object.Type()))
		case *types.Func:
			l.add("func %s%s", name, l.signature(object.Signature()))
		case *types.TypeName:
			l.addType(object)
		}
	}
	return strings.Join(l.lines, "\n") + "\n"
}

func (l *listing) add(format string, args ...any) {
	l.lines = append(l.lines, fmt.Sprintf(format, args...))
}

func (l *listing) addType(object *types.TypeName) {
	name, t := object.Name(), object.Type()
	if object.IsAlias() {
		l.add("type %s = %s", name, l.text(types.Unalias(t)))
	}
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		l.add("type %s struct%s", l.text(t), remark("comparable", types.Comparable(t)))
		l.addFields(name, underlying)
	case *types.Interface:
		sealed := slices.ContainsFunc(slices.Collect(underlying.Methods()), func(m *types.Func) bool { return !m.Exported() })
		l.add("type %s interface%s", l.text(t), remark("sealed", sealed))
	default:
		l.add("type %s %s", l.text(t), l.text(underlying))
	}
	l.addMethods(name, t)
}

func (l *listing) addFields(owner string, fields *types.Struct) {
	for i := range fields.NumFields() {
		field := fields.Field(i)
		if field.Exported() {
			text := l.text(field.Type()) + remark("embedded", field.Embedded())
			if tag := fields.Tag(i); tag != "" {
				text += " `" + tag + "`"
			}
			l.add("field %s.%s %s", owner, field.Name(), text)
		} else if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			l.addFields(owner, inner) // its fields are promoted
		}
	}
}

func (l *listing) addMethods(owner string, t types.Type) {
	ofValue := types.NewMethodSet(t)
	all := ofValue
	if !types.IsInterface(t) {
		all = types.NewMethodSet(types.NewPointer(t))
	}
	for selection := range all.Methods() {
		method, receiver := selection.Obj().(*types.Func), owner
		if ofValue.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "*" + owner
		}
		if method.Exported() {
			l.add("method (%s) %s%s", receiver, method.Name(), l.signature(method.Signature()))
		}
	}
}

func (l *listing) signature(s *types.Signature) string {
	return strings.TrimPrefix(l.text(s), "func")
}

func (l *listing) text(t types.Type) string {
	if s, ok := t.(*types.Signature); ok && s.TypeParams() == nil {
		t = types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
	}
	return types.TypeString(t, func(other *types.Package) string {
		switch {
		case other == l.pkg:
			return ""
		case isInternal(other.Path()):
			return other.Path() // in full, so that it stands out
		}
		return other.Name()
	})
}

func remark(word string, applies bool) string {
	if applies {
		return ", " + word
	}
	return ""
}

func unnamed(tuple *types.Tuple) *types.Tuple {
	var params []*types.Var
	for v := range tuple.Variables() {
		params = append(params, types.NewParam(token.NoPos, nil, "", v.Type()))
	}
	return types.NewTuple(params...)
}

func TestListingShowsAllThatCallersCanDependOn(t *testing.T) {
	const source = `package p
		const Limit, secret = 1 << 4, 2
		var ErrX error
		type Kind string
		type Event interface { String() string; event() }
		type base struct{ Shared int }
		func (base) Promoted() {}
		type Options struct { base; Kind; Hook func(name string) (err error) "json"; hidden int }
		func (o *Options) Set(values ...int) {}
		func (o Options) private() {}
		func New(kind Kind) (o *Options, err error) { return }`
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", source, 0)
	require.NoError(t, err)
	p, err := new(types.Config).Check("p", files, []*ast.File{file}, nil)
	require.NoError(t, err)

	assert.Equal(t, `var ErrX error
type Event interface, sealed
method (Event) String() string
type Kind string
const Limit untyped int = 16
func New(Kind) (*Options, error)
type Options struct
field Options.Shared int
field Options.Kind Kind, embedded
field Options.Hook func(string) error `+"`json`"+`
method (Options) Promoted()
method (*Options) Set(...int)
`, listAPI(p))
}
