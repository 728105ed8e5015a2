package ddcflow_test

import (
	"strings"
	"testing"
)

func TestInputIdentifiers(t *testing.T) {
	first := func(text, old, with string) string { return strings.Replace(text, old, with, 1) }
	inputRun(t, []inputCase{
		{name: "quoted", content: first(inputJSON, "42", `"42"`)},
		{name: "float in JSON", content: first(first(inputJSON, "42", "42.0"), ":42,", ":4.2e1,")},
		{name: "float in CSV", content: first(inputClean, "42", "42.0")},
		{name: "leading zeros", content: inputEdit(inputClean, "42,2025-01", "7,2025-01", "42,2025-02", "007,2025-02"), want: inputEdit(inputWant, "42,2025-01", "7,2025-01", "42,2025-02", "007,2025-02")},
		{name: "rounded by a spreadsheet", content: inputEdit(inputClean, "9007199254740993", "9.0072E+15"), fails: `events:4: user: "9.0072E+15" is a rounded number`},
		{name: "rounded by pandas", content: inputEdit(inputClean, "9007199254740993", "9007199254740994.0"), fails: "is a rounded number"},
		{name: "missing", content: first(inputJSON, "42", "null"), fails: "events:1: user (panel.agent) is missing"},
		{name: "codes stay text", content: inputEdit(inputClean, "Málaga", "01234", "Köln", "9007199254740993"), want: inputEdit(inputWant, "Málaga", "01234", "Köln", "9007199254740993")},
		{name: "ids among text", content: inputEdit(inputClean, "Köln", "1234567e8"), want: inputEdit(inputWant, "Köln", "1234567e8")},
	})
}

func TestInputValues(t *testing.T) {
	cases := []inputCase{
		{name: "numbers in quotes", content: inputEdit(inputJSON, "1234.5", `" 1.2345e3"`, `"price":0`, `"price":"0.00"`)},
		{name: "empty is missing", content: inputEdit(inputJSON, "null", `""`)},
		{name: "null is not text", content: inputEdit(inputJSON, `"Köln"`, `"null"`, "-0.25", `-0.25,"city":null`), want: inputEdit(inputWant, "Köln", "null")},
		{name: "NaN", content: inputEdit(inputJSON, "null", "NaN")},
		{name: "NaN in quotes", content: inputEdit(inputJSON, "null", `"NaN"`)},
		{name: "infinity", content: inputEdit(inputJSON, "null", "-Infinity"), fails: `events:3: price: "-Inf" is infinite`},
		{name: "infinity in CSV", content: inputEdit(inputClean, ",,", ",inf,"), fails: `events:4: price: "inf" is infinite`},
		{name: "infinity not in use", content: inputEdit(inputJSON, "null", `null,"ratio":Infinity`)},
		{name: "fields come and go", content: inputEdit(inputJSON, `"price":null,`, `"new":{"a":[1]},`, `"price":0`, `"price":0,"new":"x"`)},
		{name: "number turns to text", content: inputEdit(inputJSON, `"Málaga"`, "5"), want: inputEdit(inputWant, "Málaga", "5"), warns: "city is mostly numbers but is used as text"},
		{name: "number turns to an object", content: inputEdit(inputJSON, "null", `{"net":3}`), fails: "events:3: price: is an object, not a single value"},
		{name: "base64 without a schema", content: inputEdit(inputJSON, "null", `"BOI="`), fails: "set decimal.handling.mode to string"},
		{name: "R's text NA", content: inputEdit(inputClean, ",,Köln", `,NA,"NA"`), want: inputEdit(inputWant, "Köln", "NA")},
		{name: "a label in use", content: inputEdit(inputClean, "Köln", "NA"), set: []string{`panel.keep=city != "NA"`}, want: strings.Split(inputWant, "9007")[0]},
		{name: "None may be a label", content: inputEdit(inputClean, ",\n", ",None\n"), warns: "city: None was read as missing"},
		{name: "stated missing", content: inputEdit(inputClean, ",,Köln", ",-999,NA"), set: []string{"source.missing=[-999]"}, want: inputEdit(inputWant, "Köln", "NA")},
	}
	for _, spelling := range []string{"NA", "N/A", "#N/A", "NaN", "NULL", "null", "None", `\N`, "<NA>", "-", ".", " ", `""`} {
		cases = append(cases, inputCase{name: "missing " + spelling, content: inputEdit(inputClean, ",,", ","+spelling+",", ",\n", ","+spelling+"\n")})
	}
	inputRun(t, cases)
}

func TestInputTimes(t *testing.T) {
	dates := func(a, b, c string) string {
		return inputEdit(inputClean, "2025-01-05", a, "2025-02-13", b, "2025-01-02", c)
	}
	// The first two are the last instant of January and the first of February.
	inputRun(t, []inputCase{
		{name: "seconds", content: dates("1738367999", "1738368000", "1735776000.5")},
		{name: "milliseconds", content: dates("1738367999999", "1738368000000", "1.735776e12")},
		{name: "microseconds", content: dates("1738367999999999", "1738368000000000", "1735776000000000")},
		{name: "nanoseconds", content: dates("1738367999999999999", "1738368000000000000", "1735776000")},
		{name: "zones", content: dates("2025-02-01T00:59:59.999+01:00", "2025-01-31 19:00:00-05", "2025-01-02 03:04:05 UTC")},
		{name: "no zone", content: dates("2025-01-31T23:59:59", "2025-02-01 00:00", "2025/1/2")},
		{name: "packed", content: dates("20250131235959", "20250201", "20250102T030405Z")},
		{name: "month names", content: dates("31-Jan-2025 11:59 PM", `"Feb 1, 2025 12:00 AM"`, "2 January 2025")},
		{name: "day first", content: dates("05/01/2025", "13.02.2025", "2-1-2025 8:00")},
		{name: "month first", content: dates("1/5/2025", "2/13/2025", "01/02/2025")},
		{name: "order shown far in", content: inputLong("1,01/02/2020,renew,3,x", dates("1/5/2025", "2/13/2025", "01/02/2025")), set: inputRecent},
		{name: "order unknown", content: dates("05/01/2025", "01/02/2025", "02/01/2025"), fails: "set panel.date_order"},
		{name: "order stated", content: dates("05/01/2025", "01/02/2025", "02/01/2025"), set: []string{"panel.date_order=day_first"}},
		{name: "both orders", content: dates("25/01/2025", "02/13/2025", "02/01/2025"), fails: `events:3: ts: "02/13/2025" is not a date with the day first`},
		{name: "short year", content: dates("05/01/25", "13/02/25", "02/01/25"), fails: "has a year of two digits"},
		{name: "minutes or milliseconds", content: dates("202501050800", "20250213", "20250102"), fails: "may be YYYYMMDDhhmm"},
		{name: "no such day", content: dates("2025-01-05", "2025-02-30", "2025-01-02"), fails: `events:3: ts: "2025-02-30" is not a time`},
		{
			name: "daylight saving", set: []string{"panel.period=day", "panel.timezone=Europe/Madrid"},
			content: `user,ts,action,price,city
1,2025-03-29T23:00:00Z,renew,1,a
1,2025-03-30T21:59:59Z,renew,3,b
1,2025-03-30T22:00:00Z,renew,5,c
2,2025-10-26 02:30:00,renew,1,a
2,2025-10-26T22:59:59Z,renew,3,b
2,2025-10-27 00:00:00,renew,5,c
`,
			want: `agent,period,action,price,city
1,2025-03-30T00:00:00+01:00,renew,2,b
1,2025-03-31T00:00:00+02:00,renew,5,c
2,2025-10-26T00:00:00+02:00,renew,2,b
2,2025-10-27T00:00:00+01:00,renew,5,c
`,
		},
	})
}

func TestInputFormulasStayText(t *testing.T) {
	inputRun(t, []inputCase{{
		name:    "agent and value",
		content: inputEdit(inputClean, "Köln", "=1+1", "9007199254740993", "@SUM(A1)"),
		want:    inputEdit(inputWant, "Köln", "'=1+1", "9007199254740993", "'@SUM(A1)"),
	}})
}
