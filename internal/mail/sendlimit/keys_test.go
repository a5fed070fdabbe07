package sendlimit

import "testing"

// A limit is stored in its one spelling, and parsed again whenever it is edited.
func FuzzParse(f *testing.F) {
	for key, value := range map[string]string{
		"Login": " Ann ", "sender": "News@Bücher.example.com", "domain": "EXAMPLE.com.", "ip": "::ffff:192.0.2.1",
		"network": "2001:db8::1/64", "header: X-App": "token", "header:": "*",
	} {
		f.Add(key, value)
	}
	f.Fuzz(func(t *testing.T, keyText, valueText string) {
		key, err := ParseKey(keyText)
		if err != nil {
			return
		}
		if again, err := ParseKey(key); again != key {
			t.Errorf("the key %q becomes %q, %v", key, again, err)
		}
		value, err := ParseValue(key, valueText)
		if err != nil {
			return
		}
		if again, err := ParseValue(key, value); again != value || len(value) > 320 {
			t.Errorf("the %s %q becomes %q, %v", key, value, again, err)
		}
	})
}
