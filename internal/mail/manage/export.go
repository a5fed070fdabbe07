package manage

import (
	"context"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/rulefile"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// Collection names what can be imported and exported.
type Collection string

// The collections.
const (
	Badwords  Collection = "badwords"
	Blocklist            = Collection(store.Blocklist)
	Allowlist            = Collection(store.Allowlist)
	Policies  Collection = "policies"
)

// Validate returns an error unless c is one of the collections.
func (c Collection) Validate() error {
	_, err := c.schema()
	return err
}

func (c Collection) schema() (rulefile.Schema, error) {
	switch c {
	case Badwords:
		schema := schemaOf[BadwordInput]()
		schema.MainMayHoldSeparators = true
		return schema, nil
	case Blocklist, Allowlist:
		return schemaOf[EntryInput](), nil
	case Policies:
		return schemaOf[PolicyInput](), nil
	}
	return rulefile.Schema{}, input.Invalid("list", "list must be badwords, blocklist, allowlist or policies, not %.40q", string(c))
}

// Export writes a collection as CSV that Import reads back. It leaves out
// the rules of feeds, which would come back as the operator's own.
func (s *Service) Export(ctx context.Context, what Collection, w io.Writer) error {
	schema, err := what.schema()
	if err != nil {
		return err
	}
	file := rulefile.NewWriter(w, schema)
	switch what {
	case Badwords:
		cells := cellsOf[BadwordInput, store.Badword]()
		err = s.DB.Rules.EachOwnBadword(ctx, func(b store.Badword) error { return file.Write(cells(b)) })
	case Policies:
		cells := cellsOf[PolicyInput, model.Policy]()
		err = s.DB.Rules.EachPolicy(ctx, func(p model.Policy) error { return file.Write(cells(p)) })
	default:
		cells := cellsOf[EntryInput, store.Entry]()
		err = s.DB.Rules.EachOwnEntry(ctx, store.ListName(what), func(e store.Entry) error { return file.Write(cells(e)) })
	}
	if err != nil {
		return err
	}
	return file.Flush()
}

// schemaOf gives a file a column for each field of In.
func schemaOf[In any]() rulefile.Schema {
	specs := input.SpecsOf[In]()
	schema := rulefile.Schema{Main: specs[0].Name, Aliases: map[string]string{}}
	for _, spec := range specs {
		schema.Columns = append(schema.Columns, spec.Name)
		for _, title := range spec.Titles {
			schema.Aliases[title] = spec.Name
		}
	}
	return schema
}

// cellsOf returns the function that writes a Row in the columns of In. A row has
// the same names in JSON as its input has.
func cellsOf[In, Row any]() func(Row) []string {
	byName := map[string][]int{}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[Row]()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		byName[name] = field.Index
	}
	var places [][]int
	for _, spec := range input.SpecsOf[In]() {
		if byName[spec.Name] == nil {
			panic("manage: " + reflect.TypeFor[Row]().String() + " has no field " + spec.Name)
		}
		places = append(places, byName[spec.Name])
	}
	return func(row Row) []string {
		cells, fields := make([]string, len(places)), reflect.ValueOf(row)
		for i, place := range places {
			cells[i] = cell(fields.FieldByIndex(place))
		}
		return cells
	}
}

// cell writes a value as package input reads it.
func cell(v reflect.Value) string {
	if directions, ok := reflect.TypeAssert[model.Directions](v); ok {
		if directions == 0 {
			return ""
		}
		v = reflect.ValueOf(directions.Names())
	}
	switch v = reflect.Indirect(v); v.Kind() {
	case reflect.Invalid: // a nil pointer
		return ""
	case reflect.Float64:
		return strconv.FormatFloat(v.Float(), 'f', -1, 64)
	case reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = cell(v.Index(i))
		}
		return strings.Join(items, " ")
	default:
		return fmt.Sprint(v.Interface())
	}
}
