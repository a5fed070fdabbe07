//go:build !linux

package testenv

import (
	"errors"
	"os"
)

func goCommandStderr() (*os.File, error) { return nil, errors.ErrUnsupported }
