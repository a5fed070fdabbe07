package console

import (
	"net/http"

	"github.com/mailkeep/mailkeep/internal/app"
	"github.com/mailkeep/mailkeep/internal/directory"
	"github.com/mailkeep/mailkeep/internal/gate"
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
	Register(mux, &gate.Gate{}, app.Services{Directory: &directory.Directory{}}, "")
	return mux.patterns
}
