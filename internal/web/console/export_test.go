package console

import (
	"net/http"

	"github.com/mailkeep/mailkeep/internal/abuse/contacts"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

type recordingMux struct {
	*http.ServeMux
	patterns []string
}

func (m *recordingMux) Handle(pattern string, _ http.Handler) {
	m.patterns = append(m.patterns, pattern)
}

// Routes returns the pattern of every route, so that the tests miss no new one.
func Routes() []string {
	mux := &recordingMux{}
	Register(mux, &middleware.Gate{}, services.Services{Directory: &contacts.Directory{}}, "")
	return mux.patterns
}
