package testenv

import (
	"bufio"
	"fmt"
	"net"
	"testing"
	"time"
)

func TestMariaDBKeepsItsDataThroughACrash(t *testing.T) {
	t.Parallel()
	m := StartMariaDB(t)
	if first, second := m.NewDatabase(t), m.NewDatabase(t); first == second {
		t.Fatalf("both databases are %s", first)
	}
	if err := m.exec("CREATE TABLE test1.kept (id INT)"); err != nil {
		t.Fatal(err)
	}
	m.Kill()
	if m.exec("DO 1") == nil {
		t.Fatal("the server answers after Kill")
	}
	m.Start()
	if err := m.exec("INSERT INTO test1.kept VALUES (1)"); err != nil {
		t.Fatal(err)
	}
}

func TestRedisHangsWhileFrozen(t *testing.T) {
	t.Parallel()
	r := StartRedis(t)
	answers := func(within time.Duration) bool {
		conn, err := net.Dial("tcp", r.Addr)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(within))
		fmt.Fprint(conn, "PING\r\n")
		line, _ := bufio.NewReader(conn).ReadString('\n')
		return line == "+PONG\r\n"
	}
	r.Freeze()
	if answers(100 * time.Millisecond) {
		t.Error("a frozen server answered")
	}
	r.Thaw()
	if !answers(startTimeout) {
		t.Error("a thawed server did not answer")
	}
	r.Freeze()
	r.Kill()
	if isListening(r.Addr) {
		t.Error("a frozen server survived Kill")
	}
}
