package config

import "reflect"

// Adopt returns c with those settings of fresh that adoptable accepts by their
// keys. It names the settings that differ: the ones taken, and the ones left.
func (c Config) Adopt(fresh Config, adoptable func(key string) bool) (result Config, taken, left []string) {
	wanted := fresh.settings()
	for i, s := range c.settings() {
		switch {
		case reflect.DeepEqual(s.field.Interface(), wanted[i].field.Interface()):
		case adoptable(s.key):
			s.field.Set(wanted[i].field)
			taken = append(taken, s.key)
		default:
			left = append(left, s.key)
		}
	}
	return c, taken, left
}
