package release

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// addPackage adds the exported names of the Go package in dir.
func (p promises) addPackage(t *testing.T, dir string) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(dir, "*.go"))
	expect.NoError(t, err)
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		expect.NoError(t, err)
		normalize(file)
		prefix := "go " + file.Name.Name + "."
		for _, declaration := range file.Decls {
			switch declaration := declaration.(type) {
			case *ast.FuncDecl:
				p.addFunction(prefix, declaration)
			case *ast.GenDecl:
				p.addDeclarations(prefix, declaration)
			}
		}
	}
}

// normalize removes what no importer can depend on: the names of parameters, and of types under internal/.
func normalize(file *ast.File) {
	var internal []string
	for _, imported := range file.Imports {
		if importPath := strings.Trim(imported.Path.Value, `"`); strings.Contains(importPath, "/internal/") {
			internal = append(internal, path.Base(importPath))
		}
	}
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncType:
			dropNames(node.Params)
			dropNames(node.Results)
		case *ast.SelectorExpr:
			if qualifier, ok := node.X.(*ast.Ident); ok && slices.Contains(internal, qualifier.Name) {
				qualifier.Name, node.Sel.Name = "internal", "_"
			}
		}
		return true
	})
}

func dropNames(list *ast.FieldList) {
	if list == nil {
		return
	}
	var unnamed []*ast.Field
	for _, field := range list.List {
		unnamed = append(unnamed, slices.Repeat([]*ast.Field{{Type: field.Type}}, max(1, len(field.Names)))...)
	}
	list.List = unnamed
}

func (p promises) addFunction(prefix string, function *ast.FuncDecl) {
	if !function.Name.IsExported() {
		return
	}
	name, signature := prefix+function.Name.Name, types.ExprString(function.Type)
	if function.Recv == nil {
		p.add(name, signature)
		return
	}
	receiver, byPointer := strings.CutPrefix(types.ExprString(function.Recv.List[0].Type), "*")
	if !token.IsExported(receiver) {
		return
	}
	name = prefix + receiver + "." + function.Name.Name
	p.add(name, signature)
	if !byPointer {
		p.add(name, "on a value")
	}
}

func (p promises) addDeclarations(prefix string, group *ast.GenDecl) {
	for _, spec := range group.Specs {
		switch spec := spec.(type) {
		case *ast.TypeSpec:
			if spec.Name.IsExported() {
				p.add(prefix+spec.Name.Name, typeParts(spec.Type)...)
			}
		case *ast.ValueSpec:
			for _, name := range spec.Names {
				if !name.IsExported() {
					continue
				}
				p.add(prefix+name.Name, group.Tok.String())
				if spec.Type != nil {
					p.add(prefix+name.Name, types.ExprString(spec.Type))
				}
			}
		}
	}
}

// typeParts splits only a struct, which may gain fields. An interface that gains a method breaks those who implement it.
func typeParts(definition ast.Expr) []string {
	structure, ok := definition.(*ast.StructType)
	if !ok {
		return []string{types.ExprString(definition)}
	}
	parts := []string{"struct"}
	for _, field := range structure.Fields.List {
		fieldType := types.ExprString(field.Type)
		if len(field.Names) == 0 && token.IsExported(fieldType[strings.LastIndexAny(fieldType, "*.")+1:]) {
			parts = append(parts, fieldType)
		}
		for _, name := range field.Names {
			if name.IsExported() {
				parts = append(parts, name.Name+" "+fieldType)
			}
		}
	}
	return parts
}
