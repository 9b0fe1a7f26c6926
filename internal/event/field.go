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

// Texts returns where the event holds each field.
func (e *Event) Texts() [FieldCount]*string {
	return [FieldCount]*string{
		FieldID:               &e.ID,
		FieldName:             &e.Name,
		FieldDescription:      &e.Description,
		FieldSummary:          &e.Summary,
		FieldCategory:         &e.Category,
		FieldStatus:           &e.Status,
		FieldChannel:          &e.Channel,
		FieldTransactionID:    &e.TransactionID,
		FieldActorType:        &e.Actor.Type,
		FieldActorID:          &e.Actor.ID,
		FieldActorName:        &e.Actor.Name,
		FieldActorIP:          &e.Actor.IP,
		FieldActorUserAgent:   &e.Actor.UserAgent,
		FieldTargetUser:       &e.TargetUser,
		FieldUserID:           &e.User.ID,
		FieldUsername:         &e.User.Username,
		FieldReason:           &e.Reason,
		FieldIntegrationError: &e.IntegrationError,
		FieldReportedName:     &e.ReportedName,
	}
}

// Text returns where the event holds one field. A hot loop calls Texts once instead.
func (e *Event) Text(f Field) *string { return e.Texts()[f] }

// Enum returns an enumerated value without the spaces and letter case that a sender may add.
func Enum(text string) string { return strings.ToLower(strings.TrimSpace(text)) }
