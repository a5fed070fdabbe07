package main

import (
	"io"
	"net"
	"strings"
)

// notifyReady tells systemd that the listeners are open and the rules loaded,
// so that it may start Postfix. See sd_notify(3).
func notifyReady(variables []string) error {
	for _, variable := range variables {
		if socket, ok := strings.CutPrefix(variable, "NOTIFY_SOCKET="); ok && socket != "" {
			conn, err := net.Dial("unixgram", socket)
			if err != nil {
				return err
			}
			defer conn.Close()
			_, err = io.WriteString(conn, "READY=1")
			return err
		}
	}
	return nil
}
