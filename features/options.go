package features

import "time"

// Options is the panel section of the configuration.
type Options struct {
	// Agent is the field that says whose event it is.
	Agent string `yaml:"agent"`
	// Time is a timestamp field when Period is set, and else a field of whole
	// period numbers. Without it, an agent's rows are periods 0, 1, 2, ...
	Time string `yaml:"time"`
	// EventID is a field that is the same in every copy of an event.
	EventID string `yaml:"event_id"`
	// Period is day, week, month, quarter, year, or a duration such as 6h.
	Period string `yaml:"period"`
	// Timezone is an IANA name. The default is UTC.
	Timezone string `yaml:"timezone"`
	// DateOrder is day_first or month_first. By default the data decides.
	DateOrder string `yaml:"date_order"`
	// Lateness is how long a stream keeps a period open after its end.
	Lateness time.Duration `yaml:"lateness"`
	// Window is the number of periods to keep. Zero keeps all.
	Window int `yaml:"window"`
	// MaxCells is the most rows times columns. The default is a billion, and less
	// for files that leave nearly all cells empty.
	MaxCells int64 `yaml:"max_cells"`
	// Columns are the folds. Without any, each event is one row of the panel
	// and each of its fields a column.
	Columns []Column `yaml:"columns"`
	// Types fixes columns as number, text or time. By default the data decides.
	Types map[string]string `yaml:"types"`
	// Derive adds columns that are computed from others.
	Derive []Derived `yaml:"derive"`
	// Keep is an expression that is true of the rows to use.
	Keep string `yaml:"keep"`

	// Numeric lists expressions that later stages will read as numbers. An
	// event that would put text into one of them is refused as it arrives.
	Numeric []string `yaml:"-"`
	// Lags is the most periods that later stages will look back.
	Lags int `yaml:"-"`
}

// Column is one fold. Set Count, or name a field in one of Sum to Last.
type Column struct {
	Name  string `yaml:",key"`
	Count bool   `yaml:"count"`
	Sum   string `yaml:"sum"`
	Mean  string `yaml:"mean"`
	Min   string `yaml:"min"`
	Max   string `yaml:"max"`
	First string `yaml:"first"`
	Last  string `yaml:"last"`
	// Where is an expression over an event's fields that picks the events.
	Where string `yaml:"where"`
	// By is a field. Each of its values gets a column, named Name.value.
	By string `yaml:"by"`
	// Carry repeats the last known value in periods that have none.
	Carry bool `yaml:"carry"`
}

// Derived is a column that an expression defines.
type Derived struct {
	Name       string `yaml:",key"`
	Expression string `yaml:",value"`
}

// Choice is the choice section of the configuration.
type Choice struct {
	// Column holds the action.
	Column  string   `yaml:"column"`
	Actions []Action `yaml:"actions"`
	// Terminal names the actions that end a spell.
	Terminal []string `yaml:"terminal"`
	// Vanished is exit or censor: what it means when an agent's decisions stop
	// early. The default is exit with calendar periods and a terminal action.
	Vanished string `yaml:"vanished"`
	// Default is the action of a period that has none.
	Default string `yaml:"default"`
	// Anchor is the action whose reward is known.
	Anchor string `yaml:"anchor"`
}

// Action is one of the alternatives.
type Action struct {
	Name string `yaml:",key"`
	// Values are its spellings in the data. The default is its name.
	Values []string `yaml:",value"`
}

// Variable is one entry of the state section. Set Min and Max for whole
// numbers, Bins or Edges for a continuous column, or none for categories.
type Variable struct {
	Name  string    `yaml:",key"`
	Min   *int      `yaml:"min"`
	Max   *int      `yaml:"max"`
	Bins  int       `yaml:"bins"`
	Edges []float64 `yaml:"edges"`
	// Steps weighs the increments 0, 1, 2, ..., which then hold at all levels.
	Steps []float64 `yaml:"steps"`
	// EstimateSteps takes those weights from the data.
	EstimateSteps bool `yaml:"steps,word=estimate"`
	// Reset names the actions after which the variable moves as if from Min.
	Reset []string `yaml:"reset"`
	// Coarsen is the exponent of a coarse grid, between 0 and 1.
	Coarsen float64 `yaml:"coarsen"`
}

// Cutoff says which periods are still open, and so stay out of a panel. Its
// zero value closes all.
type Cutoff struct {
	// Time leaves open the calendar periods that end after it.
	Time time.Time
	// Period leaves open the numbered periods from it on.
	Period *int64
	// Expect names columns made with By that must exist even if no event has
	// that value, such as those that a model reads.
	Expect []string
	// Unlabelled allows events that lack the choice column, as for scoring.
	Unlabelled bool
}
