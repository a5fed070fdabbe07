package config

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"strconv"
	"strings"
	"time"
)

func anyText(text string) (string, error) { return text, nil }

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("use true or false")
}

func parseCount(text string) (int, error) {
	n, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, 32)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("use a whole number from 1 to %d", math.MaxInt32)
	}
	return int(n), nil
}

func parseScore(text string) (float64, error) {
	score, err := strconv.ParseFloat(text, 64)
	if err != nil || score < 0 || math.IsNaN(score) || math.IsInf(score, 0) {
		return 0, errors.New("use a positive number, such as 5 or 7.5")
	}
	return score, nil
}

func scoreLiteral(score float64) string {
	if score == 0 {
		return quote("off")
	}
	return strconv.FormatFloat(score, 'g', -1, 64)
}

func parseDuration(text string) (time.Duration, error) {
	d, err := ParseDuration(text)
	if err != nil || d == 0 {
		return 0, errors.New("use a positive length of time with its unit, such as 30s, 1h30m or 90d")
	}
	return d, nil
}

func formatRetention(d time.Duration) string {
	if d == 0 {
		return "off"
	}
	return FormatDuration(d)
}

// sizeUnits holds the first letters of the units; each is 1024 times the last.
const sizeUnits = "KMGT"

func parseSize(text string) (int64, error) {
	number := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(text), "IB"), "B")
	scale := int64(1)
	for i, unit := range sizeUnits {
		if rest, ok := strings.CutSuffix(number, string(unit)); ok {
			number, scale = rest, 1<<(10*(i+1))
			break
		}
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if size := n * float64(scale); err == nil && size >= 1 && size <= 1<<50 {
		return int64(size), nil
	}
	return 0, errors.New("use a positive size, such as 256KB, 64MB or 1GB")
}

func formatSize(size int64) string {
	unit := ""
	for _, larger := range sizeUnits {
		if size == 0 || size%1024 != 0 {
			break
		}
		size, unit = size/1024, string(larger)
	}
	return strconv.FormatInt(size, 10) + unit + "B"
}

// parseMode takes digits as octal, as chmod does.
func parseMode(text string) (fs.FileMode, error) {
	mode, err := strconv.ParseUint(strings.TrimPrefix(text, "0o"), 8, 9)
	if err != nil {
		return 0, errors.New("use octal permissions, such as 0660")
	}
	return fs.FileMode(mode), nil
}

func parseLevel(text string) (slog.Level, error) {
	switch strings.ToLower(text) {
	case "debug":
		return slog.LevelDebug, nil
	case "info":
		return slog.LevelInfo, nil
	case "warn", "warning":
		return slog.LevelWarn, nil
	case "error":
		return slog.LevelError, nil
	}
	return 0, errors.New("use debug, info, warn or error")
}
