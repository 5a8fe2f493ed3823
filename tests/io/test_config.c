#include "tests/support/support.h"

static gb_status read_yaml(const char *yaml, gb_node *root) {
    write_file("m.yaml", yaml);
    return gb_config_read(&input, "m.yaml", root, &err);
}

static void commas_in_parentheses_do_not_split_a_value(void **state) {
    gb_node root;
    assert_ok(read_yaml("priors: {b: normal(0, 10), sigma: student_t(3, 0, 1)}\n"
                        "fixed: [min(a, b), c]\n",
                        &root));
    const gb_node *priors = gb_config_get(&root, "priors"), *fixed = gb_config_get(&root, "fixed");
    assert_string_equal(gb_config_get(priors, "b")->text, "normal(0, 10)");
    assert_string_equal(gb_config_get(priors, "sigma")->text, "student_t(3, 0, 1)");
    assert_int_equal(fixed->count, 2);
    assert_string_equal(fixed->items[0].text, "min(a, b)");
    assert_int_equal(fixed->items[1].place.line, 2);
}

static void settings_add_replace_and_remove(void **state) {
    const char *const settings[] = {"a.b=2", "a.c.d=[x, y]", "e=", "priors.b_p.q=normal(0, 1)"};
    gb_node root;
    assert_ok(read_yaml("a: {b: 1, keep: 3}\ne: 4\n", &root));
    for (int k = 0; k < GB_COUNT(settings); k++)
        assert_ok(gb_config_set(&arena, &root, settings[k], &err));
    const gb_node *a = gb_config_get(&root, "a");
    assert_string_equal(gb_config_get(a, "b")->text, "2");
    assert_string_equal(gb_config_get(a, "keep")->text, "3");
    assert_int_equal(gb_config_get(gb_config_get(a, "c"), "d")->count, 2);
    assert_null(gb_config_get(&root, "e"));
    assert_int_equal(root.count, 2);
    assert_non_null(gb_config_get(gb_config_get(&root, "priors"), "b_p.q"));
    check_refusal(gb_config_set(&arena, &root, "a.b.z=1", &err), "'b' has no keys");
    check_refusal(gb_config_set(&arena, &root, "seed", &err), "KEY=VALUE");
}

static void broken_yaml_is_refused_with_its_line(void **state) {
    const char *const cases[][2] = {{"a: 1\nb: 2\na: 3\n", "m.yaml:3:|already given on line 1"},
                                    {"a: 1\nb: {c: 1\nd: 2\n", "m.yaml:2:|not valid YAML"},
                                    {"a:\n\tb: 1\n", "m.yaml:2:|indent with spaces"},
                                    {"a: 1\ntitle: x: y\n", "m.yaml:2:|quotes"},
                                    {"a: 1\n---\nb: 2\n", "m.yaml:3:|second YAML document"},
                                    {"a: &x [*x]\n", "aliases"},
                                    {"id,x\n1,2\n", "not a model file"},
                                    {"", "not a model file"}};
    gb_node root;
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(read_yaml(cases[k][0], &root), cases[k][1]);
}

RUN_TESTS(TEST(commas_in_parentheses_do_not_split_a_value), TEST(settings_add_replace_and_remove),
          TEST(broken_yaml_is_refused_with_its_line))
