package queuehelper

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Postfix is a Queue that runs Postfix's own commands, without a shell.
type Postfix struct {
	config   []string          // the option that names the instance, if any
	programs map[string]string // paths by name
}

// OpenPostfix returns the instance whose main.cf is in configDir, or the default one for "".
func OpenPostfix(configDir string) (*Postfix, error) {
	p := &Postfix{programs: map[string]string{}}
	if configDir != "" {
		dir, err := filepath.Abs(configDir)
		if err == nil {
			_, err = os.Stat(filepath.Join(dir, "main.cf"))
		}
		if err != nil {
			return nil, fmt.Errorf("%s is no configuration directory of Postfix: %w", configDir, err)
		}
		p.config = []string{"-c", dir}
	}
	for _, name := range []string{"postqueue", "postcat", "postsuper"} {
		for _, dir := range []string{"/usr/sbin/", "/usr/local/sbin/", ""} { // the last that has it wins, and "" is $PATH
			if path, err := exec.LookPath(dir + name); err == nil {
				p.programs[name] = path
			}
		}
		if p.programs[name] == "" {
			return nil, fmt.Errorf("cannot find Postfix's %s in $PATH or /usr/sbin", name)
		}
	}
	return p, nil
}

// List implements Queue. It works while Postfix is stopped, too.
func (p *Postfix) List(ctx context.Context, visit func(State)) error {
	return p.run(ctx, "", func(output io.Reader) error {
		for decoder := json.NewDecoder(output); ; {
			var line struct {
				Queue   string `json:"queue_name"`
				ID      string `json:"queue_id"`
				Arrival int64  `json:"arrival_time"`
				Size    int64  `json:"message_size"`
			}
			if err := decoder.Decode(&line); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			visit(State{Message{line.ID, line.Arrival, line.Size}, line.Queue})
		}
	}, "postqueue", "-j")
}

// Read implements Queue.
func (p *Postfix) Read(ctx context.Context, id string, limit int64) (content []byte, err error) {
	err = p.run(ctx, "", func(output io.Reader) (err error) {
		content, err = io.ReadAll(io.LimitReader(output, limit))
		return err
	}, "postcat", "-bhq", id)
	return content, err
}

// Apply implements Queue.
func (p *Postfix) Apply(ctx context.Context, verb Verb, ids []string) error {
	args := map[Verb][]string{Hold: {"-h", "-"}, Release: {"-H", "-"}, Delete: {"-d", "-", HoldQueue}}[verb]
	if args == nil { // without an option, postsuper would rearrange the queue
		return fmt.Errorf("%q changes nothing", verb)
	}
	err := p.run(ctx, strings.Join(ids, "\n")+"\n", nil, "postsuper", args...)
	// Released mail would otherwise wait for the next queue run.
	for i := 0; i < len(ids) && verb == Release && err == nil; i++ {
		err = p.run(ctx, "", nil, "postqueue", "-i", ids[i])
	}
	return err
}

// run gives a program's output to read, if that is set, and discards the rest.
func (p *Postfix) run(ctx context.Context, stdin string, read func(io.Reader) error, program string, args ...string) error {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, p.programs[program], p.config...)
	cmd.Args, cmd.Stdin, cmd.Stderr = append(cmd.Args, args...), strings.NewReader(stdin), &complaints
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		if read != nil {
			err = read(output)
		}
		_, _ = io.Copy(io.Discard, output) // Wait tells of a program that broke off
		err = errors.Join(err, cmd.Wait())
	}
	if err != nil {
		return fmt.Errorf("%s: %w: %.500s", program, err, strings.Join(strings.Fields(complaints.String()), " "))
	}
	return nil
}
