package console

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/warning"
)

// upload is a file that was chosen or, without a name, text that was pasted.
type upload struct {
	name    string
	content []byte
}

// uploaded decodes a form that takes a "file" or "pasted" text, of at most limit bytes.
func uploaded[T any](v *visit, limit int64) (in T, file upload, err error) {
	file, err = v.readParts(limit)
	_, bodyTooLarge := errors.AsType[*http.MaxBytesError](err)
	if bodyTooLarge || errors.Is(err, input.ErrTooLarge) {
		return in, file, input.Invalid("file", "file is over the limit of %s bytes", number(limit))
	} else if err != nil {
		return in, file, err
	}
	pasted := v.form.Get("pasted")
	hasPasted := strings.TrimSpace(pasted) != ""
	switch {
	case file.name == "" && !hasPasted && v.form.Has("carried"): // chosen on the page before
		file.name = v.form.Get("carried_name")
		if file.content, err = base64.RawURLEncoding.DecodeString(v.form.Get("carried")); err != nil {
			return in, file, unreadable(err)
		}
	case file.name == "":
		file.content = []byte(pasted)
	case hasPasted:
		warning.Add(v.Context(), "The file was used, and the pasted text was ignored.")
	}
	if len(bytes.TrimSpace(file.content)) == 0 {
		return in, file, input.Invalid("pasted", "paste some text, or choose a file that is not empty")
	}
	in, err = input.As[T](input.Form(v.form.Values))
	return in, file, err
}

// readParts returns the form's file, and puts its other fields in v.form.
func (v *visit) readParts(limit int64) (file upload, err error) {
	const otherFields = 16 << 10
	body, err := v.BodyStream(limit + otherFields)
	if err != nil {
		return file, err
	}
	_, parameters, err := mime.ParseMediaType(v.Request.Header.Get("Content-Type"))
	if err != nil {
		return file, unreadable(err)
	}
	parts := multipart.NewReader(body, parameters["boundary"])
	for {
		var content []byte
		part, err := parts.NextPart()
		if err == nil {
			content, err = input.ReadAtMost(part, limit)
		}
		_, bodyTooLarge := errors.AsType[*http.MaxBytesError](err)
		switch {
		case err == io.EOF: //nolint:errorlint // a wrapped EOF is a form that was cut short
			return file, nil
		case bodyTooLarge || errors.Is(err, input.ErrTooLarge):
			v.DiscardBody()
			return file, input.ErrTooLarge
		case err != nil:
			return file, unreadable(err)
		case part.FileName() != "":
			file = upload{part.FileName(), content}
		default:
			v.form.Set(part.FormName(), string(content))
		}
	}
}
