package e2e

import (
	"errors"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// TestQueueHelperAsItsUnitRunsIt passes the helper an open socket, as systemd does, and leaves it only the unit's capabilities.
func TestQueueHelperAsItsUnitRunsIt(t *testing.T) {
	t.Parallel()
	unit, err := os.ReadFile("../../../packaging/mailkeep-queue.service")
	expect.NoError(t, err)
	capabilities := "-all"
	for _, name := range regexp.MustCompile(`CAP_(\w+)`).FindAllStringSubmatch(string(unit), -1) {
		capabilities += ",+" + strings.ToLower(name[1])
	}

	h := startMailHost(t, settings{"queue.socket": ""}, testenv.PostfixOptions{})
	h.Stop()
	h.Settings["queue.socket"] = filepath.Join(testenv.SocketDir(t), "queue")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: h.Settings["queue.socket"]})
	expect.NoError(t, err)
	socket, err := listener.File()
	expect.NoError(t, err)
	helper := exec.Command(testenv.Require(t, "setpriv"), "--no-new-privs", "--bounding-set", capabilities,
		"sh", "-c", `LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"`, "sh", daemontest.Binary(t), "queue-helper", "--postfix-config", h.postfix.ConfigDir())
	helper.ExtraFiles = []*os.File{socket}
	expect.NoError(t, helper.Start())
	t.Cleanup(func() {
		expect.NoError(t, errors.Join(helper.Process.Signal(syscall.SIGTERM), helper.Wait(), socket.Close(), listener.Close()))
	})
	h.Start()

	h.Add("badwords", lottery)
	_, wanted := h.quarantine("", "Wanted")
	_, unwanted := h.quarantine("", "Unwanted")
	expect.Text(t, h.Do(http.MethodGet, wanted, "").At("data.content"), "Subject: Wanted")
	h.Do(http.MethodPut, wanted, release).Expect(http.StatusOK).Has("warnings", "")
	h.Do(http.MethodDelete, unwanted, "").Expect(http.StatusOK)
	expect.Text(t, h.sink.Wait(t, 1)[0].Data, "Subject: Wanted")
	h.expectOnHold()
}
