package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"
	"modernc.org/sqlite"
	sqlitecode "modernc.org/sqlite/lib"
)

var (
	// ErrNotFound means that no row has the given key.
	ErrNotFound = errors.New("not found")
	// ErrDuplicate means that another row has the same unique key.
	ErrDuplicate = errors.New("already exists")
	// ErrUnavailable is one of the errors that Unavailable recognises.
	ErrUnavailable = errors.New("the database is unavailable")
)

// MySQL's error numbers.
const (
	mysqlDiskFull           = 1021
	mysqlTooManyConnections = 1040
	mysqlShuttingDown       = 1053
	mysqlDuplicate          = 1062
	mysqlUnknown            = 1105
	mysqlTableFull          = 1114
	mysqlPacketTooLarge     = 1153
	mysqlLockTimeout        = 1205
	mysqlDeadlock           = 1213
	mysqlOutOfRange         = 1264
	mysqlReadOnly           = 1290
	mysqlBadValue           = 1292
	mysqlBadText            = 1366
	mysqlTooLong            = 1406
	mysqlConnectionKilled   = 1927
)

// Unavailable reports whether err is an outage, after which the same call may succeed.
func Unavailable(err error) bool {
	for _, outage := range []error{ErrUnavailable, context.DeadlineExceeded, driver.ErrBadConn, sql.ErrConnDone, mysql.ErrInvalidConn} {
		if errors.Is(err, outage) {
			return true
		}
	}
	if _, ok := errors.AsType[*net.OpError](err); ok {
		return true
	}
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		const primaryCode = 0xff
		return slices.Contains([]int{sqlitecode.SQLITE_BUSY, sqlitecode.SQLITE_FULL, sqlitecode.SQLITE_IOERR,
			sqlitecode.SQLITE_CANTOPEN, sqlitecode.SQLITE_READONLY}, failure.Code()&primaryCode)
	}
	return isMySQLError(err, mysqlDiskFull, mysqlTooManyConnections, mysqlShuttingDown, mysqlTableFull,
		mysqlLockTimeout, mysqlDeadlock, mysqlReadOnly, mysqlConnectionKilled)
}

// Unstorable reports whether the database refused the data itself, so that no
// later attempt can succeed.
func Unstorable(err error) bool {
	if isMySQLError(err, mysqlUnknown) { // MariaDB has no number for a value that is too large
		return strings.Contains(err.Error(), "max_allowed_packet")
	}
	return errors.Is(err, mysql.ErrPktTooLarge) || isMySQLError(err, mysqlPacketTooLarge, mysqlOutOfRange, mysqlBadValue, mysqlBadText, mysqlTooLong)
}

func deadlocked(err error) bool { return isMySQLError(err, mysqlDeadlock) }

func duplicate(err error) bool {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() == sqlitecode.SQLITE_CONSTRAINT_UNIQUE || failure.Code() == sqlitecode.SQLITE_CONSTRAINT_PRIMARYKEY
	}
	return isMySQLError(err, mysqlDuplicate)
}

func isMySQLError(err error, numbers ...uint16) bool {
	failure, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && slices.Contains(numbers, failure.Number)
}
