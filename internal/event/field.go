package event

import "strings"

// Field is one of an event's text fields. Time and details are apart.
type Field int

// The fields, in the order in which they are written.
const (
	FieldID Field = iota
	FieldName
	FieldDescription
	FieldSummary
	FieldCategory
	FieldStatus
	FieldChannel
	FieldTransactionID
	FieldActorType
	FieldActorID
	FieldActorName
	FieldActorIP
	FieldActorUserAgent
	FieldTargetUser
	FieldUserID
	FieldUsername
	FieldReason
	FieldIntegrationError
	FieldReportedName
	// FieldCount lets callers range over all fields.
	FieldCount
)

// The names, in JSON and CSV, of the two parts that are no Field.
const (
	PathTime    = "timestamp"
	PathDetails = "details"
)

// fields names each field in JSON and CSV (group.key), and as an attribute of a log record.
var fields = [FieldCount]struct{ group, key, attribute string }{
	FieldID:               {"", "eventId", "log.record.uid"},
	FieldName:             {"", "name", "event.name"},
	FieldDescription:      {"", "description", "authlog.description"},
	FieldSummary:          {"", "summary", "authlog.summary"},
	FieldCategory:         {"", "category", "authlog.category"},
	FieldStatus:           {"", "status", "authlog.status"},
	FieldChannel:          {"", "channel", "authlog.channel"},
	FieldTransactionID:    {"", "transactionId", "authlog.transaction_id"},
	FieldActorType:        {"actor", "type", "authlog.actor.type"},
	FieldActorID:          {"actor", "id", "authlog.actor.id"},
	FieldActorName:        {"actor", "name", "authlog.actor.name"},
	FieldActorIP:          {"actor", "ip", "client.address"},
	FieldActorUserAgent:   {"actor", "userAgent", "user_agent.original"},
	FieldTargetUser:       {"", "targetUser", "authlog.target_user"},
	FieldUserID:           {"user", "id", "user.id"},
	FieldUsername:         {"user", "username", "user.name"},
	FieldReason:           {"", "reason", "authlog.reason"},
	FieldIntegrationError: {"", "integrationError", "authlog.integration_error"},
	FieldReportedName:     {"", "reportedName", "authlog.reported_name"},
}

// Path is the field's name in JSON and CSV, such as actor.type.
func (f Field) Path() string {
	if fields[f].group == "" {
		return fields[f].key
	}
	return fields[f].group + "." + fields[f].key
}

func (f Field) isID() bool {
	return f == FieldID || f == FieldTransactionID || f == FieldActorID || f == FieldUserID
}

// Text returns where the event holds a field.
func (e *Event) Text(f Field) *string {
	switch f {
	case FieldID:
		return &e.ID
	case FieldName:
		return &e.Name
	case FieldDescription:
		return &e.Description
	case FieldSummary:
		return &e.Summary
	case FieldCategory:
		return &e.Category
	case FieldStatus:
		return &e.Status
	case FieldChannel:
		return &e.Channel
	case FieldTransactionID:
		return &e.TransactionID
	case FieldActorType:
		return &e.Actor.Type
	case FieldActorID:
		return &e.Actor.ID
	case FieldActorName:
		return &e.Actor.Name
	case FieldActorIP:
		return &e.Actor.IP
	case FieldActorUserAgent:
		return &e.Actor.UserAgent
	case FieldTargetUser:
		return &e.TargetUser
	case FieldUserID:
		return &e.User.ID
	case FieldUsername:
		return &e.User.Username
	case FieldReason:
		return &e.Reason
	case FieldIntegrationError:
		return &e.IntegrationError
	case FieldReportedName:
		return &e.ReportedName
	}
	panic("event: no such field")
}

// Enum returns an enumerated value without the spaces and letter case that a sender may add.
func Enum(text string) string { return strings.ToLower(strings.TrimSpace(text)) }
