package ddcflow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/config"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/sink"
)

// Config is a configuration file. docs/configuration.md describes every key.
type Config struct {
	Name   string `yaml:"name"`
	Source Source `yaml:"source"`
	// Store and Results are each a directory or s3://bucket/prefix. The defaults
	// are state and results, in the working directory.
	Store      string              `yaml:"store,path"`
	Results    string              `yaml:"results,path"`
	Refit      Refit               `yaml:"refit"`
	Retention  Retention           `yaml:"retention"`
	Panel      features.Options    `yaml:"panel"`
	Choice     features.Choice     `yaml:"choice"`
	State      []features.Variable `yaml:"state"`
	Discretize discretize.Options  `yaml:"discretize"`
	Estimate   estimate.Options    `yaml:"estimate"`
	Pricing    *pricing.Options    `yaml:"pricing"`
	Gate       Gate                `yaml:"gate"`
	Sink       Sink                `yaml:"sink"`
	Serve      Serve               `yaml:"serve"`

	document *config.Document
}

// Source says where events come from. Run reads Kafka. The other functions take
// the first that is set of Batches, Files, and the store that Run fills.
type Source struct {
	// Files holds files, folders and patterns, or - for standard input.
	Files []string             `yaml:"files,path"`
	Kafka *ingest.KafkaOptions `yaml:"kafka"`
	// Batches passes every batch of a custom source to handle.
	Batches func(ctx context.Context, handle func(*ingest.Batch) error) error `yaml:"-"`

	// Missing lists the cells of a text file that mean no value. Nil means the
	// usual spellings, except any that the configuration uses as a label.
	Missing []string `yaml:"missing"`
	// Delimiter is one character, tab or space. By default each file shows it.
	Delimiter string `yaml:"delimiter"`
	// Decimal is point or comma. By default each column of a text file shows it.
	Decimal string `yaml:"decimal"`
	// Encoding is that of text without a byte-order mark, such as windows-1250.
	Encoding string `yaml:"encoding"`
	// Deletes is skip or read: what to do with Debezium's deletes in files.
	Deletes string `yaml:"deletes"`
	// MaxRejected is the share of bad rows that files may have. The default is none.
	MaxRejected float64 `yaml:"max_rejected"`
}

// Refit says when and on how much to fit.
type Refit struct {
	// Every is the pause between refits. The default is an hour.
	Every time.Duration `yaml:"every"`
	// Memory is the budget of one fit, beyond the panel. Above it a stable sample
	// of agents is fitted. The default is 8 GB.
	Memory Bytes `yaml:"memory"`
}

// Retention says what Run keeps.
type Retention struct {
	// Periods of events are kept whole, if there is a window. The default is twice the window.
	Periods int `yaml:"periods"`
	// Fits is the number of fits to keep. The default is 100.
	Fits int `yaml:"fits"`
}

// Gate holds back a fit, besides one that did not converge or is not identified.
type Gate struct {
	// MinRows is the fewest decisions. Nil means 100.
	MinRows *int `yaml:"min_rows"`
	// MinAgents is the fewest agents.
	MinAgents int `yaml:"min_agents"`
	// MaxLoss is how far the held-out log-likelihood of a decision may fall below
	// the current fit's. Nil means 0.005.
	MaxLoss *float64 `yaml:"max_loss"`
	// MaxRejected is the largest share of rejected messages. Nil means any.
	MaxRejected *float64 `yaml:"max_rejected"`
}

// Sink says where else accepted fits go.
type Sink struct {
	// Kafka without brokers connects as the source does.
	Kafka *sink.KafkaOptions `yaml:"kafka"`
}

// Serve configures the HTTP server of Run.
type Serve struct {
	// Address is host:port, or off. The default is 127.0.0.1:9470.
	Address string `yaml:"address"`
	// Token is the bearer token, which any address but loopback needs.
	Token string `yaml:"token,secret"`
}

// Bytes is a size, written as 512MB or 4GiB.
type Bytes int64

var sizeText = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([KMGT])(I?))?B?$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (b *Bytes) UnmarshalText(text []byte) error {
	m := sizeText.FindStringSubmatch(strings.ToUpper(string(text)))
	if m == nil {
		return fmt.Errorf("%s is not a size such as 512MB or 4GiB", fault.Quote(string(text)))
	}
	size, _ := strconv.ParseFloat(m[1], 64) // the pattern matched a number
	for range strings.Index(" KMGT", cmp.Or(m[2], " ")) {
		size *= map[string]float64{"": 1000, "I": 1024}[m[3]]
	}
	*b = Bytes(min(size, 1<<53))
	return nil
}

// LoadConfig reads a YAML file, applies overrides of the form key.path=YAML, and
// checks all that can be checked without data.
func LoadConfig(path string, overrides ...string) (*Config, error) {
	content, err := os.ReadFile(path)
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, &fault.Setting{Place: path, Err: inner.Err}
	} else if err != nil {
		return nil, err
	}
	return ParseConfig(path, content, overrides...)
}

// ParseConfig is LoadConfig for the content of a file, which need not exist.
func ParseConfig(path string, content []byte, overrides ...string) (*Config, error) {
	document, err := config.Parse(path, content, overrides)
	if err != nil {
		return nil, err
	}
	c := &Config{document: document}
	if err := document.Decode(c); err != nil {
		return nil, err
	}
	if _, err := newPipeline(c, nil); err != nil {
		return nil, c.locate(err)
	}
	return c, nil
}

// IsConfigError reports whether a change of the configuration would mend err.
func IsConfigError(err error) bool {
	_, ok := errors.AsType[*fault.Setting](err)
	return ok
}

func (c *Config) locate(err error) error { return c.document.Locate(err) }

func (c *Config) store() string   { return cmp.Or(c.Store, "state") }
func (c *Config) results() string { return cmp.Or(c.Results, "results") }

func (c *Config) topics() []string {
	if c.Source.Kafka == nil {
		return nil
	}
	return c.Source.Kafka.Topics
}

// check covers the sections that belong to no stage.
func (c *Config) check() error {
	isShare := func(v float64) bool { return v >= 0 && v <= 1 }
	switch {
	case !isShare(c.Source.MaxRejected):
		return fault.At("source.max_rejected", "is a share, from 0 to 1")
	case c.Gate.MaxRejected != nil && !isShare(*c.Gate.MaxRejected):
		return fault.At("gate.max_rejected", "is a share, from 0 to 1")
	case c.Gate.MaxLoss != nil && !(*c.Gate.MaxLoss >= 0):
		return fault.At("gate.max_loss", "cannot be negative")
	case c.Retention.Fits < 0 || c.Retention.Periods < 0:
		return fault.At("retention", "cannot be negative")
	case c.Sink.Kafka != nil && len(c.Sink.Kafka.Brokers) == 0 && c.Source.Kafka == nil:
		return fault.At("sink.kafka.brokers", "list at least one broker")
	}
	return c.Source.fileOptions().Check()
}

func (s Source) fileOptions() ingest.FileOptions {
	return ingest.FileOptions{Missing: s.Missing, Delimiter: s.Delimiter, Decimal: s.Decimal, Encoding: s.Encoding, Deletes: s.Deletes}
}
