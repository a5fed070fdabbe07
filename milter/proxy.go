package milter

import "errors"

// With smtpd_proxy_filter, Postfix shows its milters the envelope and never the
// message. That looks like a client that hangs up, but for one thing: Postfix
// has opened no queue file, so it reaches DATA without a queue id. It sends the
// macros for DATA even to a milter that has turned that step off, so watching
// them costs nothing.

var errProxyFilter = errors.New("the MTA takes mail without showing its content to milters, as Postfix does with smtpd_proxy_filter")

// ContentErr returns an error once the MTA has taken a message without passing
// on its content, and until the content of another arrives over SMTP.
func (s *Server) ContentErr() error {
	if s.contentHidden.Load() {
		return errProxyFilter
	}
	return nil
}

func (s *Server) noteHiddenContent() {
	if !s.contentHidden.Swap(true) && s.proxyLog.allow() {
		s.opts.Log.Error("mail passes unfiltered; remove smtpd_proxy_filter, or use content_filter instead", "error", errProxyFilter)
	}
}
