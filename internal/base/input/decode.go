package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/url"
	"reflect"
	"strings"
)

// MaxJSONDepth is how deeply a JSON body may nest.
const MaxJSONDepth = 32

var (
	// ErrNotJSON means that a body is not a JSON object.
	ErrNotJSON = errors.New("the body is not a JSON object")
	// ErrTooDeep means that a body nests deeper than MaxJSONDepth.
	ErrTooDeep = fmt.Errorf("the JSON depth is over the limit of %d", MaxJSONDepth)
)

// Values is input whose types are not known yet.
type Values struct {
	lookup func(name string) (value, bool)
	names  iter.Seq[string] // with a name once for each time that a JSON object has it
}

// Form wraps a query or a posted form.
func Form(form url.Values) Values {
	return Values{func(name string) (value, bool) {
		texts := form[name]
		return value{texts: texts}, len(texts) > 0
	}, maps.Keys(form)}
}

// Row wraps the cells of a file's row, by column.
func Row(cells map[string]string) Values {
	return Values{func(name string) (value, bool) {
		cell, ok := cells[name]
		return value{texts: []string{cell}}, ok
	}, maps.Keys(cells)}
}

// JSON wraps a JSON object.
func JSON(body []byte) (Values, error) {
	var fields map[string]json.RawMessage
	if err := Unmarshal(body, &fields); err != nil {
		return Values{}, err
	}
	if fields == nil {
		return Values{}, ErrNotJSON
	}
	return Values{func(name string) (value, bool) {
		raw, ok := fields[name]
		if !ok {
			return value{}, false
		}
		return jsonValue(raw), true
	}, objectNames(body)}, nil
}

// objectNames yields the names of a valid JSON object, as often as each occurs.
func objectNames(body []byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		decoder := json.NewDecoder(bytes.NewReader(body[bytes.IndexByte(body, '{'):]))
		_, err := decoder.Token()
		for err == nil && decoder.More() {
			token, _ := decoder.Token()
			if name, ok := token.(string); !ok || !yield(name) {
				return
			}
			err = decoder.Decode(new(json.RawMessage))
		}
	}
}

// Unmarshal is json.Unmarshal within MaxJSONDepth, past a byte-order mark.
func Unmarshal(body []byte, into any) error {
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	if tooDeep(body) {
		return ErrTooDeep
	}
	if err := json.Unmarshal(body, into); err != nil {
		return fmt.Errorf("%w: %w", ErrNotJSON, err)
	}
	return nil
}

func tooDeep(body []byte) bool {
	depth, quoted := 0, false
	for i := 0; i < len(body) && depth <= MaxJSONDepth; i++ {
		switch c := body[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case !quoted && (c == '{' || c == '['):
			depth++
		case !quoted && (c == '}' || c == ']'):
			depth--
		}
	}
	return depth > MaxJSONDepth
}

func jsonValue(raw json.RawMessage) value {
	var single string
	var list []string
	switch {
	case raw[0] == 'n':
		return value{shape: null}
	case raw[0] == '"' && json.Unmarshal(raw, &single) == nil:
		return value{shape: text, texts: []string{single}}
	case raw[0] == '[' && json.Unmarshal(raw, &list) == nil:
		return value{shape: array, texts: list}
	case raw[0] == '[' || raw[0] == '{':
		return value{shape: object}
	}
	return value{shape: literal, texts: []string{string(raw)}}
}

// Decode fills the Fields of a struct by their `field` tags. Input that names no
// field is passed over; Names warns of it. The error is Problems.
func (v Values) Decode(into any) error {
	var problems Problems
	v.decode(reflect.ValueOf(into).Elem(), &problems)
	return problems.Err()
}

func (v Values) decode(target reflect.Value, problems *Problems) {
	for i := range target.NumField() {
		field := target.Type().Field(i)
		name := field.Tag.Get("field")
		if field.Anonymous {
			v.decode(target.Field(i), problems)
			continue
		}
		sent, ok := v.lookup(name)
		if !ok || name == "" {
			continue
		}
		if err := target.Field(i).Addr().Interface().(settable).set(sent); err != nil {
			if sent.shape == text {
				err = fmt.Errorf("%w, not %.40q", err, strings.Join(sent.texts, ","))
			}
			problems.Add(name, "%s must be %v", name, err)
		}
	}
}

// As decodes v into a new T.
func As[T any](v Values) (T, error) {
	var decoded T
	err := v.Decode(&decoded)
	return decoded, err
}

// Parse reads one value as a Field of its type would. The error calls it "value".
func Parse[T any](text string) (T, error) {
	parsed, err := As[struct {
		Value Field[T] `field:"value"`
	}](Row(map[string]string{"value": text}))
	if err == nil && parsed.Value.Null {
		err = Invalid("value", "value must not be empty")
	}
	return parsed.Value.Value, err
}
