package model

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"
)

// Time is a UTC time to the second, written as "2006-01-02 15:04:05" in both
// databases and in JSON. The zero Time is NULL.
type Time struct{ time.Time }

// At returns t as it is stored.
func At(t time.Time) Time { return Time{t.UTC().Truncate(time.Second)} }

func (t Time) String() string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateTime)
}

// Value implements driver.Valuer.
func (t Time) Value() (driver.Value, error) {
	if t.IsZero() {
		return nil, nil
	}
	return t.String(), nil
}

// Scan implements sql.Scanner.
func (t *Time) Scan(src any) error { return t.parse(scannedText(src)) }

// MarshalJSON implements json.Marshaler.
func (t Time) MarshalJSON() ([]byte, error) {
	if t.IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(t.String())
}

// UnmarshalJSON implements json.Unmarshaler.
func (t *Time) UnmarshalJSON(data []byte) error {
	var text string
	if err := json.Unmarshal(data, &text); err != nil {
		return err
	}
	return t.parse(text)
}

func (t *Time) parse(text string) (err error) {
	if *t = (Time{}); text != "" {
		t.Time, err = time.Parse(time.DateTime, text)
	}
	return err
}

// Flag is a boolean that JSON shows as 0 or 1, as Upkeep's clients expect.
type Flag bool

func (f Flag) String() string {
	if f {
		return "1"
	}
	return "0"
}

// Scan implements sql.Scanner.
func (f *Flag) Scan(src any) error {
	var value sql.NullBool
	err := value.Scan(src)
	*f = Flag(value.Bool)
	return err
}

// MarshalJSON implements json.Marshaler.
func (f Flag) MarshalJSON() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (f *Flag) UnmarshalJSON(data []byte) error {
	*f = string(data) == "1"
	return nil
}

// List is a slice kept in one column, as JSON. It is never null.
type List[T any] []T

// MarshalJSON implements json.Marshaler.
func (l List[T]) MarshalJSON() ([]byte, error) {
	if len(l) == 0 {
		return []byte("[]"), nil
	}
	return encode([]T(l))
}

// Value implements driver.Valuer.
func (l List[T]) Value() (driver.Value, error) {
	data, err := l.MarshalJSON()
	return string(data), err
}

// Scan implements sql.Scanner.
func (l *List[T]) Scan(src any) error {
	*l = nil // so that a slice handed out earlier is not written over
	return json.Unmarshal([]byte(scannedText(src)), (*[]T)(l))
}

// Document is a column of JSON, which is passed on as it is.
type Document string

// NewDocument encodes v.
func NewDocument(v any) (Document, error) {
	data, err := encode(v)
	return Document(data), err
}

// MarshalJSON implements json.Marshaler.
func (d Document) MarshalJSON() ([]byte, error) {
	if d == "" {
		return []byte("null"), nil
	}
	return []byte(d), nil
}

// encode leaves <, > and & as they are, so that a search finds them.
func encode(v any) ([]byte, error) {
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return []byte(strings.TrimSuffix(out.String(), "\n")), err
}

func scannedText(src any) string {
	switch src := src.(type) {
	case nil:
		return ""
	case string:
		return src
	case []byte:
		return string(src)
	}
	return fmt.Sprint(src)
}

// Clip makes text from mail fit a column: valid UTF-8, free of NUL, and at most
// size characters long.
func Clip(text string, size int) string {
	text = text[:min(len(text), size*utf8.UTFMax)]
	text = strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "")
	for i := range text {
		if size--; size < 0 {
			return text[:i]
		}
	}
	return text
}
