#include "io/frame.h"
#include "tests/support/support.h"

static gb_frame frame;

static gb_status evaluate(const char *expression, const double **values) {
    const gb_node node = {GB_NODE_SCALAR, {"model.yaml", 7}, "response", expression, 0, NULL};
    write_file("t.csv", "a,b,age group,sex,gap,pop-2020\n2,3,10,f,,8\n4,0,20,m,5,9\n");
    assert_ok(gb_frame_read(&frame, &input, "t.csv", (gb_place){0}, &err));
    return gb_frame_numbers_or_missing(&frame, &node, values, &err);
}

static void expressions_have_the_usual_meaning(void **state) {
    const struct {
        const char *expression;
        double first_row;
    } cases[] = {{"a + b * 2", 8},
                 {"(a + b) * 2", 10},
                 {"a - b - 1", -2},
                 {"12 / a / 2", 3},
                 {"-a^2", -4},
                 {"a^b^2", 512},
                 {"a ** -1", 0.5},
                 {"1e2 * .5", 50},
                 {"sqrt(a * 8) + abs(-b)", 7},
                 {"max(a, b) + min(a, b) * 10", 23},
                 {"log(exp(a)) + log10(100) + floor(2.7)", 6},
                 {"a < b and not b >= 4 or a == 9", 1},
                 {"a != 2 || !(b <= 3)", 0},
                 {"sex == \"f\" & 'm' != sex", 1},
                 {"age group", 10},
                 {"pop-2020", 8},
                 {"`age group` / A", 5},
                 {"ifelse(missing(gap), 7, gap)", 7},
                 {"ifelse(b > 0, a / b, 0)", 2.0 / 3},
                 {"a == 2 or gap > 1", 1}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        const double *values = NULL;
        assert_ok(evaluate(cases[k].expression, &values));
        assert_close(values[0], cases[k].first_row, 1e-12);
    }
}

static void a_missing_input_gives_a_missing_result(void **state) {
    const char *const cases[] = {"gap", "gap * 0", "max(gap, 1)", "gap > 1", "1 ^ gap"};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        const double *values = NULL;
        assert_ok(evaluate(cases[k], &values));
        assert_true(isnan(values[0]) && isfinite(values[1]));
    }
}

static void faults_name_their_place(void **state) {
    const char *const cases[][2] = {{"a / b", "t.csv:3:|undefined"},
                                    {"exp(log(b - 1))", "t.csv:3:|undefined"},
                                    {"sqrt(b - 1) > 0", "t.csv:3:|undefined"},
                                    {"a + sex", "t.csv:2:|'sex'|'f'|not a number"},
                                    {"a + sx", "model.yaml:7:|no column 'sx'|did you mean 'sex'"},
                                    {"sqr(a)", "model.yaml:7:|did you mean 'sqrt'"},
                                    {"(a + b", "expected ')'"},
                                    {"a b", "an operator|backticks"},
                                    {"a = 2", "'=='"},
                                    {"a +", "the end"},
                                    {"min(a)", "expected ','"},
                                    {"a + \"f\"", "where a number belongs"}};
    const double *values = NULL;
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(evaluate(cases[k][0], &values), cases[k][1]);
    check_refusal(evaluate(memset(NEW(char, 1001), '(', 1000), &values), "nests");
    check_refusal(evaluate(memset(NEW(char, 100001), '1', 100000), &values), "10000 characters");
}

RUN_TESTS(TEST(expressions_have_the_usual_meaning), TEST(a_missing_input_gives_a_missing_result),
          TEST(faults_name_their_place))
