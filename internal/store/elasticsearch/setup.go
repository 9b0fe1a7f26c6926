package elasticsearch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/elastic/go-elasticsearch/v8/esapi"
)

// Mode says what SetUp may change.
type Mode int

// The modes of SetUp.
const (
	Verify    Mode = iota // nothing; what is absent is an error
	Create                // what is absent
	Overwrite             // also what differs
)

// State is how SetUp left the policy or the template.
type State int

// The states, from harmless to harmful.
const (
	InPlace State = iota
	Written
	Differs
	DeletesTooSoon
)

// Finding says how SetUp left the policy or the template.
type Finding struct {
	State   State
	Message string
}

const overwriteHint = "`authlog setup elasticsearch --overwrite` mends it"

// SetUp makes sure that the policy and the template exist. It is safe to write once it returns no error.
func (c *Client) SetUp(ctx context.Context, layout Layout, mode Mode) (findings []Finding, err error) {
	if layout.ILM {
		finding, err := c.setUpPolicy(ctx, layout, mode)
		if err != nil {
			return nil, fmt.Errorf("ILM policy %s: %w", layout.Prefix, explainSetUp(err))
		}
		finding.Message = fmt.Sprintf("ILM policy %s %s", layout.Prefix, finding.Message)
		findings = append(findings, finding)
	}
	finding, err := c.setUpTemplate(ctx, layout, mode)
	if err != nil {
		return findings, fmt.Errorf("index template %s: %w", layout.Prefix, explainSetUp(err))
	}
	finding.Message = fmt.Sprintf("index template %s %s", layout.Prefix, finding.Message)
	return append(findings, finding), nil
}

var errAbsent = errors.New("it is missing: run `authlog setup elasticsearch`")

func explainSetUp(err error) error {
	if StatusOf(err) == http.StatusForbidden {
		return fmt.Errorf("%w; set-up needs manage_ilm and manage_index_templates: run `authlog setup elasticsearch` "+
			"with such a user, and give the collector AUTHLOG_ELASTICSEARCH_SETUP=false (setup: false)", err)
	}
	return err
}

type policy struct {
	Phases map[string]object `json:"phases"`
	Meta   object            `json:"_meta,omitempty"`
}

func (c *Client) setUpPolicy(ctx context.Context, layout Layout, mode Mode) (Finding, error) {
	name := string(layout.Prefix)
	var policies map[string]struct{ Policy policy }
	err := c.call(ctx, esapi.ILMGetLifecycleRequest{Policy: name}, &policies)
	if status := StatusOf(err); status == http.StatusBadRequest || status == http.StatusMethodNotAllowed || status == http.StatusGone {
		return Finding{}, fmt.Errorf("%w; for a cluster without ILM set AUTHLOG_ILM=false (ilm: false)", err)
	} else if err != nil && status != http.StatusNotFound {
		return Finding{}, err
	}
	existing, exists := policies[name]
	if exists {
		if finding := judgePolicy(existing.Policy, layout); finding.State == InPlace || mode != Overwrite {
			return finding, nil
		}
	} else if mode == Verify {
		return Finding{}, errAbsent
	}
	// The operator's other phases stay.
	wanted := policy{Phases: map[string]object{}, Meta: existing.Policy.Meta}
	maps.Copy(wanted.Phases, existing.Policy.Phases)
	wanted.Phases["delete"] = layout.deletePhase()
	delete(actionsOf(wanted.Phases["hot"]), "rollover")
	_, err = c.send(ctx, esapi.ILMPutLifecycleRequest{Policy: name, Body: jsonBody(object{"policy": wanted})})
	return Finding{Written, fmt.Sprintf("is installed: it deletes a month's index after %dd", layout.deleteAfterDays())}, err
}

func actionsOf(phase object) object {
	actions, _ := phase["actions"].(object)
	return actions
}

// judgePolicy compares the age, not the text, as the server adds defaults to a policy.
func judgePolicy(existing policy, layout Layout) Finding {
	minAge, _ := existing.Phases["delete"]["min_age"].(string)
	wanted := time.Duration(layout.deleteAfterDays()) * 24 * time.Hour
	needed := fmt.Sprintf("a retention of %d days needs %dd; %s", layout.Retention, layout.deleteAfterDays(), overwriteHint)
	switch age := parseAge(minAge); {
	case actionsOf(existing.Phases["delete"])["delete"] == nil:
		return Finding{Differs, "never deletes, and " + needed}
	case age < wanted:
		return Finding{DeletesTooSoon, fmt.Sprintf("deletes events too soon: after %s, where %s", minAge, needed)}
	case actionsOf(existing.Phases["hot"])["rollover"] != nil:
		return Finding{Differs, "waits for a rollover that monthly indices never have, and so never deletes; " + overwriteHint}
	case age > wanted:
		return Finding{Differs, fmt.Sprintf("deletes after %s, where %s", minAge, needed)}
	}
	return Finding{InPlace, "is in place: it deletes a month's index after " + minAge}
}

var ageForm = regexp.MustCompile(`^(\d+)(d|h|m|s|ms)$`)

// parseAge returns 0 for what it cannot read, which counts as too soon.
func parseAge(text string) time.Duration {
	m := ageForm.FindStringSubmatch(text)
	if m == nil {
		return 0
	}
	unit := map[string]time.Duration{"d": 24 * time.Hour, "h": time.Hour, "m": time.Minute, "s": time.Second, "ms": time.Millisecond}[m[2]]
	n, _ := strconv.ParseInt(m[1], 10, 64)
	return min(time.Duration(n), time.Duration(1<<63-1)/unit) * unit
}

func (c *Client) setUpTemplate(ctx context.Context, layout Layout, mode Mode) (Finding, error) {
	name := string(layout.Prefix)
	var answer struct {
		Templates []struct {
			Template struct {
				Meta templateMeta `json:"_meta"`
			} `json:"index_template"`
		} `json:"index_templates"`
	}
	request := esapi.IndicesGetIndexTemplateRequest{Name: name, FilterPath: []string{"*.name", "*.index_template._meta", "error"}}
	if err := c.call(ctx, request, &answer); err != nil && StatusOf(err) != http.StatusNotFound {
		return Finding{}, err
	}
	if len(answer.Templates) == 0 && mode == Verify {
		return Finding{}, errAbsent
	}
	for _, existing := range answer.Templates {
		switch meta := existing.Template.Meta; {
		case meta.FormatVersion > formatVersion:
			return Finding{}, fmt.Errorf("it has format version %d, and this release knows %d: upgrade authlog", meta.FormatVersion, formatVersion)
		case mode == Overwrite:
		case meta.FormatVersion == 0:
			return Finding{}, errors.New("it was not made by authlog: choose another AUTHLOG_INDEX_PREFIX, or " + overwriteHint)
		case maps.Equal(meta.Settings, layout.chosenSettings()):
			return Finding{InPlace, "is in place for " + layout.Prefix.Pattern()}, nil
		default:
			return Finding{Differs, fmt.Sprintf("was installed with %v, where the settings give %v; %s", meta.Settings, layout.chosenSettings(), overwriteHint)}, nil
		}
	}
	_, err := c.send(ctx, esapi.IndicesPutIndexTemplateRequest{Name: name, Body: jsonBody(layout.template())})
	return Finding{Written, "is installed for " + layout.Prefix.Pattern()}, err
}
