package daemon

import (
	"errors"
	"net"
	"testing"
)

func TestAPlaceIsFreedOnceAndACloseEndsTheWait(t *testing.T) {
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	listener := newLimitListener(tcp, 2)
	accept := func() net.Conn {
		client, dialErr := net.Dial("tcp", tcp.Addr().String())
		conn, err := listener.Accept()
		if err := errors.Join(dialErr, err); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { client.Close(); conn.Close() })
		return conn
	}
	first, _ := accept(), accept()
	first.Close()
	first.Close()
	if accept(); len(listener.places) != 2 {
		t.Fatalf("%d places are taken by two connections", len(listener.places))
	}
	go listener.Close()
	if _, err := listener.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
