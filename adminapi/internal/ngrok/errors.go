package ngrok

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
)

const operationHeader = "Ngrok-Operation-Id"

// code is the number of one of ngrok's errors.
type code int

const (
	noAuthorization  code = 200
	badAuthorization code = 201
	unknownKey       code = 203
	badContentType   code = 210
	badBody          code = 213
	unknownField     code = 214
	badValue         code = 215
	noContentType    code = 216
	badVersion       code = 217
	noVersion        code = 218
	notPermitted     code = 221
	rateLimited      code = 226
	badIDPrefix      code = 227
)

func (c code) Error() string { return fmt.Sprintf("ERR_NGROK_%d", int(c)) }

func fail(status int, cause code, format string, args ...any) error {
	return middleware.Failure{Status: status, Message: fmt.Sprintf(format, args...), Cause: cause}
}

// codeOf falls back on the HTTP status where ngrok documents no code.
func codeOf(failure middleware.Failure) code {
	if known, ok := errors.AsType[code](failure.Cause); ok {
		return known
	}
	switch {
	case errors.Is(failure.Cause, access.ErrNoToken):
		return noAuthorization
	case failure.Status == http.StatusUnauthorized:
		return unknownKey
	case failure.Status == http.StatusForbidden:
		return notPermitted
	case failure.Status == http.StatusTooManyRequests:
		return rateLimited
	case input.ProblemsIn(failure.Cause) != nil:
		return badValue
	case failure.Status == http.StatusBadRequest:
		return badBody
	}
	return code(failure.Status)
}

type errorBody struct {
	Code    string `json:"error_code"`
	Status  int    `json:"status_code"`
	Message string `json:"msg"`
	Details struct {
		OperationID string `json:"operation_id"`
	} `json:"details"`
}

func refuse(c *middleware.Call, failure middleware.Failure) {
	if failure.Status == http.StatusUnauthorized {
		c.Header().Set("WWW-Authenticate", "Bearer")
	}
	body := errorBody{Code: codeOf(failure).Error(), Status: failure.Status, Message: failure.Message}
	body.Details.OperationID = c.Header().Get(operationHeader)
	_ = c.JSON(failure.Status, body) // the client has gone
}
