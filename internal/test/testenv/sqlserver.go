package testenv

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/go-sql-driver/mysql"
)

const sqlUser, sqlPassword = "mailkeep", "test-password"

// SQLServer is a private MariaDB or MySQL. Its default character set is latin1,
// so a schema that forgets to ask for utf8mb4 shows it.
type SQLServer struct {
	daemon
	Addr      string
	Product   string // "MariaDB" or "MySQL"
	databases atomic.Int64
}

// SQLStarter starts a server that lasts until the test ends. options are added to its command line.
type SQLStarter func(tb testing.TB, options ...string) *SQLServer

// OnEachSQLServer runs a test for MariaDB and for MySQL, side by side.
func OnEachSQLServer(t *testing.T, test func(t *testing.T, start SQLStarter)) {
	t.Helper()
	for name, start := range map[string]SQLStarter{"mariadb": StartMariaDB, "mysql": StartMySQL} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start)
		})
	}
}

// StartMariaDB is the SQLStarter of MariaDB.
func StartMariaDB(tb testing.TB, options ...string) *SQLServer {
	tb.Helper()
	server := Require(tb, "mariadbd")
	common := sqlOptions("--innodb-log-file-size=16M", "--debug-no-sync", "--aria-pagecache-buffer-size=4M")
	install := slices.Concat([]string{Require(tb, "mariadb-install-db")}, common, []string{"--skip-test-db"})
	return startSQLServer(tb, "MariaDB", install, slices.Concat([]string{server}, common), options)
}

// StartMySQL is the SQLStarter of Oracle's MySQL.
func StartMySQL(tb testing.TB, options ...string) *SQLServer {
	tb.Helper()
	server := slices.Concat([]string{RequireMySQL(tb, "mysqld")}, sqlOptions("--innodb-redo-log-capacity=32M",
		"--innodb-flush-method=nosync", "--sync-binlog=0", "--performance-schema=OFF", "--mysqlx=OFF", "--auto-generate-certs=OFF"))
	return startSQLServer(tb, "MySQL", slices.Concat(server, []string{"--initialize-insecure"}), server, options)
}

// RequireMySQL returns the path of a program of Oracle's MySQL. That shares its
// programs' names with MariaDB, so it is looked for under MYSQL_DIR alone. Debian
// does not have it, so without MYSQL_DIR even REQUIRE_SERVERS=1 allows the skip.
func RequireMySQL(tb testing.TB, program string) string {
	tb.Helper()
	dir := os.Getenv("MYSQL_DIR")
	if dir == "" {
		skipAloud(tb, "MYSQL_DIR does not name Oracle's MySQL; see make test-mysql")
	}
	path, err := findProgram(filepath.Join(dir, "bin", program), filepath.Join(dir, "sbin", program))
	if err != nil {
		tb.Fatalf("MYSQL_DIR: %v", err)
	}
	return path
}

// sqlOptions puts the options that keep either server small and quick before its own.
func sqlOptions(own ...string) []string {
	if os.Geteuid() == 0 {
		own = append(own, "--user=root")
	}
	return append([]string{
		"--no-defaults", "--skip-name-resolve", "--innodb-buffer-pool-size=64M", "--key-buffer-size=1M",
		"--innodb-doublewrite=0", "--innodb-use-native-aio=0",
		"--innodb-flush-log-at-trx-commit=2", // survives Kill, though not a power cut
	}, own...)
}

func startSQLServer(tb testing.TB, product string, install, server, options []string) *SQLServer {
	tb.Helper()
	dir := tb.TempDir()
	data, initFile := filepath.Join(dir, "data"), filepath.Join(dir, "init.sql")
	if err := copyDataDir(data, server[0], install); err != nil {
		tb.Fatal(err)
	}
	grant := fmt.Sprintf("CREATE USER IF NOT EXISTS %[1]s IDENTIFIED BY '%[2]s';\nGRANT ALL ON *.* TO %[1]s WITH GRANT OPTION;\n",
		sqlUser, sqlPassword)
	if err := os.WriteFile(initFile, []byte(grant), 0o600); err != nil {
		tb.Fatal(err)
	}

	s := &SQLServer{Addr: FreeAddr(tb), Product: product}
	host, port, _ := net.SplitHostPort(s.Addr)
	s.daemon = daemon{
		tb: tb,
		argv: slices.Concat(server, []string{
			"--datadir=" + data, "--tmpdir=" + dir, "--bind-address=" + host, "--port=" + port, "--init-file=" + initFile,
			"--socket=sql.sock", // relative to the data directory, whose path may be too long for a socket
			"--character-set-server=latin1", "--collation-server=latin1_swedish_ci",
		}, options),
		logPath: filepath.Join(dir, "log"),
		ready:   func() bool { return s.exec("DO 1") == nil },
	}
	tb.Cleanup(s.Kill)
	s.Start()
	return s
}

// NewDatabase creates an empty database and returns its mysql:// URL, for a user who may do anything.
func (s *SQLServer) NewDatabase(tb testing.TB) string {
	tb.Helper()
	return s.url(sqlUser, s.createDatabase(tb))
}

// NewOwnedDatabase is NewDatabase for a user with no rights outside that database, as the docs advise.
func (s *SQLServer) NewOwnedDatabase(tb testing.TB) string {
	tb.Helper()
	name := s.createDatabase(tb)
	s.Exec(tb, fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", name, sqlPassword))
	s.Exec(tb, fmt.Sprintf("GRANT ALL ON %[1]s.* TO %[1]s", name))
	return s.url(name, name)
}

func (s *SQLServer) createDatabase(tb testing.TB) string {
	tb.Helper()
	name := fmt.Sprintf("test%d", s.databases.Add(1))
	s.Exec(tb, "CREATE DATABASE "+name)
	return name
}

func (s *SQLServer) url(user, database string) string {
	return fmt.Sprintf("mysql://%s:%s@%s/%s", user, sqlPassword, s.Addr, database)
}

// Exec runs a statement with every right.
func (s *SQLServer) Exec(tb testing.TB, statement string) {
	tb.Helper()
	if err := s.exec(statement); err != nil {
		tb.Fatalf("%s: %v", statement, err)
	}
}

func (s *SQLServer) exec(statement string) error {
	config := mysql.NewConfig()
	config.User, config.Passwd, config.Net, config.Addr = sqlUser, sqlPassword, "tcp", s.Addr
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
