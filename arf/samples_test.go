package arf

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"
)

// TestProviderSamples reads real reports and bounces, which are kept outside the repository.
func TestProviderSamples(t *testing.T) {
	dir := filepath.Join("..", "..", "shared", "samples", "feedback")
	listing, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	if err != nil {
		t.Skipf("no samples: %v", err)
	}
	var expected map[string]map[string]any
	if err := json.Unmarshal(listing, &expected); err != nil || len(expected) == 0 {
		t.Fatalf("expected.json has %d files: %v", len(expected), err)
	}
	for name, want := range expected {
		raw, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		line, err := json.Marshal(Parse(raw))
		if err != nil {
			t.Fatal(err)
		}
		var got map[string]any
		if err := json.Unmarshal(line, &got); err != nil {
			t.Fatal(err)
		}
		for key, value := range want {
			if !reflect.DeepEqual(got[key], value) {
				t.Errorf("%s: %s = %v, want %v", name, key, got[key], value)
			}
		}
	}
}
