package queuehelper

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"time"
)

// Client asks the helper that listens at a path.
type Client struct{ Socket string }

// dial does not wrap its error, since callers would take a network error for the database's.
func (c Client) dial(ctx context.Context) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", c.Socket)
	if err != nil {
		return nil, errors.New("cannot reach queue-helper: " + err.Error())
	}
	return conn, nil
}

// Reach tries the socket, and asks nothing.
func (c Client) Reach(ctx context.Context) error {
	conn, err := c.dial(ctx)
	if err != nil {
		return err
	}
	return conn.Close()
}

// Find returns the messages that have the ids now. Text that is no id finds nothing.
func (c Client) Find(ctx context.Context, ids []string) (map[string]State, error) {
	var messages []Message
	for _, id := range ids {
		if IsID(id) {
			messages = append(messages, Message{ID: id})
		}
	}
	found := map[string]State{}
	for chunk := range slices.Chunk(messages, maxMessages) {
		reply, err := c.Ask(ctx, Find, chunk)
		if err != nil {
			return nil, err
		}
		maps.Copy(found, reply.Found)
	}
	return found, nil
}

// Ask makes one request. Beside an error, the reply may tell of a part that was done.
func (c Client) Ask(ctx context.Context, verb Verb, messages []Message) (reply Reply, err error) {
	conn, err := c.dial(ctx)
	if err != nil {
		return reply, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	err = conn.SetDeadline(time.Now().Add(2 * workTimeout)) // another request may be ahead
	if err == nil {
		err = json.NewEncoder(conn).Encode(request{Verb: verb, Messages: messages})
	}
	if err == nil {
		err = json.NewDecoder(conn).Decode(&reply)
	}
	if err != nil {
		return Reply{}, errors.New("queue-helper did not answer: " + err.Error())
	}
	if reply.Error != "" {
		return reply, fmt.Errorf("queue-helper: %s", reply.Error)
	}
	return reply, nil
}
