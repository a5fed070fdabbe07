// Package input reads what an operator sends, whether as JSON, a form, a query
// or a row of a file, into the same typed structs. An operation then validates
// it once, whichever way it came.
package input

import (
	"errors"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Field is one value of the input. T is a bool, a number, a time.Time, a kind of
// string, or a []string.
type Field[T any] struct {
	Value T
	// Given is whether the input had the field at all.
	Given bool
	// Null is whether it was null or, for anything but text, empty.
	Null bool
}

// Scalar is text for which JSON may also send a number or a boolean.
type Scalar string

// Of returns a field that is set to value.
func Of[T any](value T) Field[T] { return Field[T]{Value: value, Given: true} }

// IsSet reports whether the field has a value.
func (f Field[T]) IsSet() bool { return f.Given && !f.Null }

// Or returns the field's value if it has one, and otherwise fallback.
func (f Field[T]) Or(fallback T) T {
	if f.IsSet() {
		return f.Value
	}
	return fallback
}

// Pointer returns the field's value, or nil if it has none.
func (f Field[T]) Pointer() *T {
	if f.IsSet() {
		return &f.Value
	}
	return nil
}

// value is a field as it was sent, before its type is known.
type value struct {
	texts []string
	shape shape
}

type shape int

const (
	text    shape = iota
	literal       // a JSON number or boolean
	null
	array
	object
)

// settable is a *Field of any type. The error completes "FIELD must be ...".
type settable interface{ set(value) error }

func (f *Field[T]) set(v value) error {
	f.Given = true
	if f.Null = v.shape == null; f.Null {
		return nil
	}
	for _, t := range v.texts {
		if !utf8.ValidString(t) || strings.ContainsRune(t, 0) {
			return errors.New("UTF-8 text without NUL characters")
		}
	}
	if list, ok := any(&f.Value).(*[]string); ok {
		return setList(list, v)
	}
	if v.shape == array || v.shape == object {
		return errors.New("a single value, not a list or an object")
	}
	last := v.texts[len(v.texts)-1] // so that a checkbox overrides the hidden field before it
	if target := reflect.ValueOf(&f.Value).Elem(); target.Kind() == reflect.String {
		if _, lenient := any(f.Value).(Scalar); v.shape == literal && !lenient {
			return errors.New("a string")
		}
		target.SetString(last)
		return nil
	}
	last = strings.TrimSpace(last)
	if f.Null = last == ""; f.Null {
		return nil
	}
	return parse(&f.Value, last)
}

// setList takes a JSON array, a repeated form field, or text with separators.
func setList(list *[]string, v value) error {
	if v.shape == literal || v.shape == object {
		return errors.New("a list of strings")
	}
	if v.shape == array {
		*list = v.texts
		return nil
	}
	*list = strings.FieldsFunc(strings.Join(v.texts, ","), func(r rune) bool { return strings.ContainsRune(",; \t\r\n", r) })
	return nil
}

func parse(target any, text string) (err error) {
	switch target := target.(type) {
	case *bool:
		*target, err = parseBool(text)
	case *int:
		if *target, err = strconv.Atoi(text); err != nil {
			return errors.New("a whole number")
		}
	case *int64:
		if *target, err = strconv.ParseInt(text, 10, 64); err != nil {
			return errors.New("a whole number")
		}
	case *float64:
		*target, err = parseNumber(text)
	case *time.Time:
		*target, err = parseTime(text)
	default:
		panic("input: no parser for " + reflect.TypeOf(target).String())
	}
	return err
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	if n, err := parseNumber(text); err == nil && (n == 0 || n == 1) { // a spreadsheet may write 1.0
		return n == 1, nil
	}
	return false, errors.New("0 or 1")
}

func parseNumber(text string) (float64, error) {
	// A spreadsheet may write 2,5. With three digits after it, a comma may as
	// well separate thousands.
	if whole, fraction, ok := strings.Cut(text, ","); ok && len(fraction) != 3 {
		text = whole + "." + fraction
	}
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
		return 0, errors.New("a number, such as 2.5")
	}
	return n, nil
}
