package config

import (
	"cmp"
	"reflect"
	"strings"
)

const variablePrefix = "MAILKEEP_"

// A setting is one field of a Config, with what its tags declare.
type setting struct {
	key      string // dotted, as in milter.listen
	fallback string // the default, as text
	help     string
	flag     string
	form     form
	field    reflect.Value
}

// settings lists the fields of c in the order of their declaration.
func (c *Config) settings() []setting {
	return settingsOf(reflect.ValueOf(c).Elem(), "")
}

func settingsOf(section reflect.Value, prefix string) []setting {
	var all []setting
	for declared, field := range section.Fields() {
		tag := declared.Tag.Get
		if field.Kind() == reflect.Struct {
			all = append(all, settingsOf(field, prefix+tag("key")+".")...)
			continue
		}
		s := setting{key: prefix + tag("key"), fallback: tag("default"), help: tag("help"), flag: tag("flag"), field: field}
		if words := tag("oneof"); words != "" {
			s.form = oneOf(strings.Fields(words))
		} else {
			s.form = formNamed(cmp.Or(tag("form"), field.Type().String()))
		}
		all = append(all, s)
	}
	return all
}

func (s setting) variable() string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(s.key, ".", "_"))
}

// split returns the TOML table, which is empty at the top level, and the key within it.
func (s setting) split() (section, name string) {
	if i := strings.LastIndexByte(s.key, '.'); i >= 0 {
		return s.key[:i], s.key[i+1:]
	}
	return "", s.key
}

func (s setting) isList() bool { return s.field.Kind() == reflect.Slice }

// set stores text in the field. Its error says what would work.
func (s setting) set(text string) error {
	value, err := s.form.parse(strings.TrimSpace(text))
	if err == nil {
		s.field.Set(reflect.ValueOf(value))
	}
	return err
}

// description is the help text with what the form adds to it.
func (s setting) description() string {
	return strings.TrimSpace(s.help + " " + s.form.note)
}
