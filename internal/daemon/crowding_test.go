package daemon

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

func TestAConnectionOverTheLimitIsToldSo(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	refuseBeyond(server.Config, 1)
	server.Start()
	defer server.Close()
	get := func(path string) (status int, body string) {
		reply, err := server.Client().Get(server.URL + path)
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		text, _ := io.ReadAll(reply.Body)
		return reply.StatusCode, string(text)
	}
	idle, err := net.Dial("tcp", server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	if status, body := get("/readyz"); status != http.StatusOK {
		t.Errorf("the probe got %d %s", status, body)
	}
	if status, body := get("/"); status != http.StatusTooManyRequests || !strings.Contains(body, "connections is over the limit of 1") {
		t.Errorf("got %d %s", status, body)
	}
	idle.Close()
	testenv.Eventually(t, time.Minute, "the place to be free", func() bool {
		status, _ := get("/")
		return status == http.StatusOK
	})
}
