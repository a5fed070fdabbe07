package httpclient

import (
	"net/netip"
	"net/url"
	"strings"
	"testing"
)

// CheckURL is a function of the text: nothing here is looked up or dialled.
func FuzzCheckURL(f *testing.F) {
	for _, seed := range []string{"example.com/hook", "[fe80::1%25eth0]:80/", "[::ffff:169.254.0.1]", "example.com:99999", "%zz"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		const password = "pw-7f3a9c1e"
		raw := "https://ann:" + password + "@" + rest
		if err := CheckURL(raw); err != nil {
			if strings.Contains(err.Error(), password) && !strings.Contains(rest, password) {
				t.Errorf("the error shows the password: %v", err)
			}
			return
		}
		u, err := url.Parse(raw)
		if err != nil {
			t.Fatal(err)
		}
		if ip, err := netip.ParseAddr(u.Hostname()); err == nil && ip.Unmap().IsLinkLocalUnicast() {
			t.Errorf("%q is allowed", raw)
		}
	})
}
