package testenv

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/go-sql-driver/mysql"
)

const mariaDBUser, mariaDBPassword = "mailkeep", "test-password"

// MariaDB is a private database server. Its default character set is latin1,
// so a schema that forgets to ask for utf8mb4 shows it.
type MariaDB struct {
	daemon
	Addr      string
	databases atomic.Int64
}

// StartMariaDB starts a server that lasts until the test ends. options are
// added to its command line.
func StartMariaDB(tb testing.TB, options ...string) *MariaDB {
	tb.Helper()
	server := Require(tb, "mariadbd")
	install := Require(tb, "mariadb-install-db")
	dir := tb.TempDir()
	common := []string{
		"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--tmpdir=" + dir,
		"--innodb-buffer-pool-size=64M", "--innodb-log-file-size=16M", "--innodb-doublewrite=0",
		"--innodb-flush-log-at-trx-commit=2", // survives Kill, though not a power cut
		"--innodb-use-native-aio=0", "--debug-no-sync", "--aria-pagecache-buffer-size=4M", "--key-buffer-size=1M",
	}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	if output, err := exec.Command(install, append(common, "--skip-test-db", "--skip-name-resolve")...).CombinedOutput(); err != nil {
		tb.Fatalf("%s: %v\n%s", install, err, output)
	}
	initFile := filepath.Join(dir, "init.sql")
	grant := fmt.Sprintf("GRANT ALL ON *.* TO '%s'@'127.0.0.1' IDENTIFIED BY '%s';\n", mariaDBUser, mariaDBPassword)
	if err := os.WriteFile(initFile, []byte(grant), 0o600); err != nil {
		tb.Fatal(err)
	}

	m := &MariaDB{Addr: FreeAddr(tb)}
	host, port, _ := net.SplitHostPort(m.Addr)
	m.daemon = daemon{
		tb: tb,
		argv: slices.Concat([]string{server}, common, []string{
			"--bind-address=" + host, "--port=" + port, "--skip-name-resolve", "--init-file=" + initFile,
			"--socket=mariadb.sock", // relative to the data directory, whose path may be too long for a socket
			"--character-set-server=latin1", "--collation-server=latin1_swedish_ci",
		}, options),
		logPath: filepath.Join(dir, "log"),
		ready:   func() bool { return m.exec("DO 1") == nil },
	}
	tb.Cleanup(m.Kill)
	m.Start()
	return m
}

// NewDatabase creates an empty database and returns its mysql:// URL.
func (m *MariaDB) NewDatabase(tb testing.TB) string {
	tb.Helper()
	name := fmt.Sprintf("test%d", m.databases.Add(1))
	if err := m.exec("CREATE DATABASE " + name); err != nil {
		tb.Fatal(err)
	}
	return fmt.Sprintf("mysql://%s:%s@%s/%s", mariaDBUser, mariaDBPassword, m.Addr, name)
}

func (m *MariaDB) exec(statement string) error {
	config := mysql.NewConfig()
	config.User, config.Passwd, config.Net, config.Addr = mariaDBUser, mariaDBPassword, "tcp", m.Addr
	config.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return err
	}
	db := sql.OpenDB(connector)
	defer db.Close()
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	_, err = db.ExecContext(ctx, statement)
	return err
}
