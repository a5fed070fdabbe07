package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"net"
	"slices"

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
	mysqlDuplicate = 1062
	mysqlDeadlock  = 1213
)

var (
	mysqlOutages = []uint16{
		1021, 1114, // the disk or a table is full
		1040, 1203, // too many connections
		1047,             // a Galera node that is not ready
		1053, 1317, 1927, // the server is shutting down, or has killed the query or the connection
		1205, mysqlDeadlock, // a lock was not to be had
		1290, 1792, 1836, // read-only
	}
	mysqlSetupFaults = []uint16{
		1044, 1045, 1142, 1143, 1227, 1370, 1449, // a grant or a user is missing
		1049, 1054, 1146, 1932, // a database, a column or a table is missing
		1030, 1036, 1194, 1195, // a table is damaged or read-only
		1226, // the user is over a quota
	}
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
		return slices.Contains([]int{sqlitecode.SQLITE_BUSY, sqlitecode.SQLITE_FULL, sqlitecode.SQLITE_IOERR,
			sqlitecode.SQLITE_CANTOPEN, sqlitecode.SQLITE_READONLY}, primaryCode(failure))
	}
	return isMySQLError(err, mysqlOutages...)
}

// Misconfigured reports whether err blames the database's setup, such as a
// missing grant or table, and not the data that it was given.
func Misconfigured(err error) bool {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		// The first is SQLite's code for a statement that names what is not there.
		return slices.Contains([]int{sqlitecode.SQLITE_ERROR, sqlitecode.SQLITE_CORRUPT, sqlitecode.SQLITE_NOTADB}, primaryCode(failure))
	}
	return isMySQLError(err, mysqlSetupFaults...)
}

func primaryCode(failure *sqlite.Error) int { return failure.Code() & 0xff }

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
