package queuehelper

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"
)

const (
	// talkTimeout bounds the reading of a request, and the writing of a reply.
	talkTimeout = 10 * time.Second
	workTimeout = 2 * time.Minute
)

// Queue is a mail queue. It is given checked ids only.
type Queue interface {
	// List visits every message.
	List(ctx context.Context, visit func(State)) error
	// Read returns at most the first limit bytes of a message.
	Read(ctx context.Context, id string, limit int64) ([]byte, error)
	// Apply holds, releases or deletes messages. It need not say which.
	Apply(ctx context.Context, verb Verb, ids []string) error
}

type server struct {
	queue Queue
	log   *slog.Logger
	// turn keeps a second request from acting on what the first is changing.
	turn sync.Mutex
}

// Serve answers requests until ctx ends, and finishes those that it has begun.
// The socket's permissions decide who may ask.
func Serve(ctx context.Context, listener net.Listener, queue Queue, log *slog.Logger) error {
	s := &server{queue: queue, log: log}
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	var conversations sync.WaitGroup
	defer conversations.Wait()
	for {
		conn, err := listener.Accept()
		if err != nil && ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		conversations.Go(func() { s.converse(context.WithoutCancel(ctx), conn) })
	}
}

func (s *server) converse(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	var reply Reply
	_ = conn.SetDeadline(time.Now().Add(talkTimeout)) // on a closed connection, the read fails too
	req, err := readRequest(conn)
	if errors.Is(err, io.EOF) { // someone only looked whether the socket is alive
		return
	}
	if err == nil {
		reply, err = s.answer(ctx, req)
	}
	if err != nil {
		reply.Error = err.Error()
		s.log.Warn("a request failed", "error", err)
	}
	if len(reply.Done) > 0 {
		s.log.Info("done", "verb", req.Verb, "queue_ids", reply.Done)
	}
	_ = conn.SetDeadline(time.Now().Add(talkTimeout))
	if err := json.NewEncoder(conn).Encode(reply); err != nil {
		s.log.Warn("cannot reply", "error", err)
	}
}

func readRequest(conn io.Reader) (req request, err error) {
	decoder := json.NewDecoder(io.LimitReader(conn, maxRequestSize))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&req); err != nil {
		return req, fmt.Errorf("the request is not a JSON object of at most %d bytes: %w", maxRequestSize, err)
	}
	return req, req.check()
}

func (s *server) answer(ctx context.Context, req request) (reply Reply, err error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	if reply.Found, err = s.find(ctx, req.Messages); err != nil || req.Verb == Find {
		return reply, err
	}
	var ids []string
	for _, m := range req.Messages {
		found := reply.Found[m.ID]
		if found.Message == m && req.Verb.appliesIn(found.Queue) {
			ids = append(ids, m.ID)
		}
	}
	switch {
	case len(ids) == 0:
		return reply, nil
	case req.Verb == Show:
		content, err := s.queue.Read(ctx, ids[0], MaxContent+1)
		reply.Content, reply.Truncated = content[:min(len(content), MaxContent)], len(content) > MaxContent
		return reply, err
	}
	// postsuper ends well even if it has moved nothing, so the queue tells what happened.
	failure := s.queue.Apply(ctx, req.Verb, ids)
	before := reply.Found
	if reply.Found, err = s.find(ctx, req.Messages); err != nil {
		return reply, fmt.Errorf("cannot tell whether the %s took effect: %w", req.Verb, errors.Join(failure, err))
	}
	for _, id := range ids {
		after := reply.Found[id]
		if after.Message != before[id].Message { // a later one has the id
			after = State{}
		}
		if req.Verb.leadsTo(after.Queue) {
			reply.Done = append(reply.Done, id)
		}
	}
	return reply, failure
}

// appliesIn reports whether a verb may touch the mail of a queue.
func (v Verb) appliesIn(queue string) bool {
	if v == Hold {
		return queue == "incoming" || queue == "active" || queue == "deferred"
	}
	return queue == HoldQueue
}

// leadsTo reports whether a verb has worked on mail that is now in a queue, or in none.
func (v Verb) leadsTo(queue string) bool {
	switch v {
	case Hold:
		return queue == HoldQueue
	case Release:
		return queue != HoldQueue
	}
	return queue == ""
}

// find tells nothing of mail that was not asked for.
func (s *server) find(ctx context.Context, messages []Message) (map[string]State, error) {
	asked, found := make(map[string]bool, len(messages)), map[string]State{}
	for _, m := range messages {
		asked[m.ID] = true
	}
	err := s.queue.List(ctx, func(state State) {
		// A file in maildrop has an id of its own, which may equal that of queued mail.
		if asked[state.ID] && state.Queue != "maildrop" {
			found[state.ID] = state
		}
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}
