package store

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
)

// describeConnection migrates the database at a URL, and tells how it was reached or why not.
func describeConnection(t *testing.T, databaseURL string) string {
	t.Helper()
	db, err := Open(databaseURL, "")
	if err != nil {
		return err.Error()
	}
	defer db.Close()
	if err := db.Migrate(t.Context()); err != nil {
		return err.Error()
	}
	var name, cipher string
	expect.NoError(t, db.pool.QueryRowContext(t.Context(), "SHOW SESSION STATUS LIKE 'Ssl_cipher'").Scan(&name, &cipher))
	session, err := one[string](t.Context(), db, "SELECT CONCAT_WS(' ', USER(), @@collation_connection, @@wait_timeout)")
	expect.NoError(t, err)
	return fmt.Sprintf("encrypted=%t %s ignored=%s", cipher != "", session, db.IgnoredParameters())
}

func TestParametersOfTheURLAreHonouredOrNamed(t *testing.T) {
	t.Parallel()
	testenv.OnEachSQLServer(t, func(t *testing.T, start testenv.SQLStarter) {
		ours, other := testenv.NewPrivateCA(t), testenv.NewPrivateCA(t)
		dir, err := os.MkdirTemp("", "sql") //nolint:usetesting // a socket's path must be short
		expect.NoError(t, err)
		t.Cleanup(func() { os.RemoveAll(dir) })
		socket := filepath.Join(dir, "socket")
		server := start(t, "--socket="+socket, "--ssl-ca="+ours.CA, "--ssl-cert="+ours.Cert, "--ssl-key="+ours.Key)
		byIP := server.NewDatabase(t) + "?"
		byName := strings.Replace(byIP, "127.0.0.1", "localhost", 1)
		certified := server.NewOwnedDatabase(t) + "?ssl-ca=" + ours.CA
		server.Exec(t, "ALTER USER test2 REQUIRE X509")

		const plain, encrypted, stranger = "encrypted=false", "encrypted=true", "unknown authority"
		for _, c := range []struct{ url, want string }{
			{byIP, plain},
			{byIP + "ssl-mode=DISABLED", plain},
			{byIP + "ssl-mode=PREFERRED", encrypted},
			{byIP + "ssl-mode=REQUIRED", encrypted},
			{byIP + "sslmode=require", encrypted},
			{byIP + "useSSL=true&requireSSL=false&verifyServerCertificate=false", encrypted},
			{byIP + "tls=skip-verify", encrypted},
			{byIP + "sslMode=VERIFY_CA&ssl-ca=" + ours.CA, encrypted},
			{byIP + "ssl-mode=REQUIRED&ssl-ca=" + other.CA, stranger},
			{byIP + "ssl-mode=VERIFY_IDENTITY&ssl-ca=" + ours.CA, "certificate for 127.0.0.1"},
			{byName + "ssl-mode=VERIFY_IDENTITY&ssl-ca=" + ours.CA, encrypted},
			{byName + "tls=true&ssl_ca=" + ours.CA, encrypted},
			{byName + "tls=true", stranger},
			{byName + "ssl-mode=VERIFY_CA", stranger},
			{byName + "sslaccept=strict", stranger},
			{byName + `ssl={"rejectUnauthorized":true}`, stranger},
			{certified, "Access denied"},
			{certified + "&ssl-cert=" + ours.Cert + "&ssl-key=" + ours.Key, encrypted},
			{certified + "&ssl-cert=" + ours.Cert, "go together"},
			{certified + ".missing", "ca.pem.missing"},
			{certified + "&ssl-mode=DISABLED", "turns TLS off"},
			{byIP + "ssl-mode=REQUIERD", `"REQUIERD" is no mode`},
			{byIP + "charset=utf8", "utf8mb4_bin"},
			{byIP + "charset=utf8mb4,utf8&collation=utf8mb4_general_ci&strict=true", "utf8mb4_bin 28800 ignored=[collation strict]"},
			{byIP + "charset=latin1", `"charset": latin1 cannot hold all mail`},
			{byIP + "socket=" + socket, "mailkeep@localhost"},
			{strings.Replace(byIP, server.Addr, "", 1) + "unix_socket=" + socket, "mailkeep@localhost"},
			{"mysql://" + server.Addr + "/test1?user=mailkeep&password=test-password", "mailkeep@127.0.0.1"},
			{byIP + "wait_timeout=77&timeout=1m&loc=Etc/UTC", " 77 "},
			{byIP + "timeout=5", `"timeout"`},
			{byIP + "pool-size=5", `"pool-size": mailkeep does not know it`},
			{byIP + "poolSize=5", "session variables: poolSize"},
		} {
			if got := describeConnection(t, c.url); !strings.Contains(got, c.want) {
				t.Errorf("%s:\n got %s\nwant %s", c.url, got, c.want)
			}
		}
	})
}

func TestRequiredTLSIsNeverGivenUp(t *testing.T) {
	t.Parallel()
	withoutTLS := testenv.StartMariaDB(t, "--skip-ssl").NewDatabase(t)
	expect.Text(t, describeConnection(t, withoutTLS+"?ssl-mode=PREFERRED"), "encrypted=false")
	expect.Text(t, describeConnection(t, withoutTLS+"?ssl-mode=REQUIRED"), "does not support TLS")
}
