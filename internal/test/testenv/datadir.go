package testenv

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/gofrs/flock"
)

// copyDataDir fills target with the data directory that the command install
// makes for a server. That takes seconds, so it runs once for each build of the
// server, and all test processes copy its result from the user's cache.
func copyDataDir(target, server string, install []string) error {
	build, err := os.Stat(server)
	if err != nil {
		return err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = filepath.Dir(target)
	}
	version := sha256.Sum256(fmt.Append(nil, install, build.Size(), build.ModTime().Unix()))
	template := filepath.Join(cache, "mailkeep-test", fmt.Sprintf("%s-%x", filepath.Base(server), version[:8]))
	if err := installOnce(template, install); err != nil {
		return err
	}
	return os.CopyFS(target, os.DirFS(template))
}

func installOnce(template string, install []string) error {
	if err := os.MkdirAll(filepath.Dir(template), 0o700); err != nil {
		return err
	}
	lock := flock.New(template + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	if _, err := os.Stat(template); err == nil {
		return nil
	}
	scratch, err := os.MkdirTemp(filepath.Dir(template), "unfinished")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	data := filepath.Join(scratch, "data")
	if output, err := exec.Command(install[0], append(install[1:], "--datadir="+data, "--tmpdir="+scratch)...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", install[0], err, output)
	}
	// MySQL's identity, which each copy is to make for itself.
	if err := os.RemoveAll(filepath.Join(data, "auto.cnf")); err != nil {
		return err
	}
	return os.Rename(data, template)
}
