#include "lib/runner/catalogue.h"
#include "lib/device/back_end.h"
#include "tests/unit/unit.h"

static struct rule sound_declaration(void)
{
    return (struct rule){.id = "GLS-99",
                         .title = "A title",
                         .text = "A rule that is a whole sentence.",
                         .source = {TP_4016, "5.New"}};
}

TEST(a_wrong_declaration_is_named)
{
    struct rule rule = sound_declaration();
    CU_ASSERT_PTR_NULL(declaration_flaw(&rule));
    rule.id = "GL-99";
    ASSERT_CONTAINS(declaration_flaw(&rule), "no GROUP");
    rule.id = "GLS-9";
    ASSERT_CONTAINS(declaration_flaw(&rule), "two digits");
    rule.id = "CAP-99";
    ASSERT_CONTAINS(declaration_flaw(&rule), "names a feature");
    rule = sound_declaration();
    rule.text = "half a thought";
    ASSERT_CONTAINS(declaration_flaw(&rule), "full sentences");
    rule = sound_declaration();
    rule.now.section = "4.2.1";
    ASSERT_CONTAINS(declaration_flaw(&rule), "a specification and a section");
    rule = sound_declaration();
    rule.needs = 1 << 20;
    ASSERT_CONTAINS(declaration_flaw(&rule), "its needs");
}

TEST(a_rule_of_the_three_proposals_says_where_it_lives_now)
{
    for (size_t i = 0; i < catalogue_size(); i++) {
        const struct rule *rule = catalogue_at(i);
        const struct specification *from = rule->source.specification;
        if ((from == TP_4016 || from == TP_4079 || from == ECN_003) && !rule->now.specification)
            ASSERT_TEXT(rule->id, "a case with .now");
    }
    CU_ASSERT_PTR_NOT_NULL(catalogue_find("VWC-03"));
}

TEST(a_name_finds_its_back_end)
{
    ASSERT_TEXT(back_end_for("ref")->prefix, "ref:");
    ASSERT_TEXT(back_end_for("ref:worn")->prefix, "ref:");
    ASSERT_TEXT(back_end_for("vfio:/dev/nvme3")->prefix, "vfio:");
    ASSERT_TEXT(back_end_for("refurbished")->prefix, "");
    ASSERT_TEXT(back_end_for("/dev/nvme3")->prefix, "");
}
