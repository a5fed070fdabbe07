package milter_test

import (
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestListenReplacesAStaleSocket(t *testing.T) {
	t.Parallel()
	path := testenv.SocketDir(t) + "/milter"
	stale := listen(t, "unix:"+path).(*net.UnixListener)
	stale.SetUnlinkOnClose(false)
	stale.Close()

	gid := os.Getgid()
	if os.Geteuid() == 0 {
		gid = 4242
	}
	var ln net.Listener
	// A child that another test is starting can hold the old socket for a moment.
	testenv.Eventually(t, patience, "the socket to be replaced", func() bool {
		ln, _ = milter.Listen("unix:"+path, 0o660, strconv.Itoa(gid))
		return ln != nil
	})
	defer ln.Close()
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if got := int(info.Sys().(*syscall.Stat_t).Gid); info.Mode().Perm() != 0o660 || got != gid {
		t.Errorf("the socket has mode %s and group %d", info.Mode(), got)
	}
}

func TestListenNamesTheObstacleAndLeavesIt(t *testing.T) {
	t.Parallel()
	dir := testenv.SocketDir(t)
	defer listen(t, "unix:"+dir+"/live").Close()
	if err := os.WriteFile(dir+"/file", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ addr, group, want string }{
		{"unix:" + dir + "/live", "", "another process is listening"},
		{"unix:" + dir + "/file", "", "not a socket"},
		{"unix:" + dir + "/new", "no-such-group", "no-such-group"},
		{"unix:" + dir + "/" + strings.Repeat("x", 120), "", "longer than"},
		{"unix:", "", "empty"},
		{"127.0.0.1", "", "missing port"},
	} {
		if _, err := milter.Listen(c.addr, 0o660, c.group); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.addr, err, c.want)
		}
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 {
		t.Errorf("the directory holds %v", entries)
	}
}
