package ngrok

import (
	"encoding/json"
	"slices"
	"testing"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{`{"urls":["https://example.com/"],"metadata":"a"}`, `{"urls":"a","metadata":1}`, `{"url":[]}`, `null`, `[[[`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		urls, metadata, err := decode(body)
		if err != nil {
			return
		}
		written, _ := json.Marshal(map[string]any{"urls": urls, "metadata": metadata}) // strings always encode
		if urlsAgain, metadataAgain, err := decode(written); err != nil || !slices.Equal(urls, urlsAgain) || metadata != metadataAgain {
			t.Errorf("%q and %q are read back as %q and %q, %v", urls, metadata, urlsAgain, metadataAgain, err)
		}
	})
}
