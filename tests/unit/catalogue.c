#include "lib/runner/catalogue.h"
#include "lib/device/back_end.h"
#include "tests/unit/unit.h"

static struct case_spec sound_declaration(void)
{
    return (struct case_spec){.id = "GLS-99",
                              .title = "A title",
                              .rule = "A rule that is a whole sentence.",
                              .source = {TP_4016, "5.New"}};
}

TEST(a_wrong_declaration_is_named)
{
    struct case_spec spec = sound_declaration();
    CU_ASSERT_PTR_NULL(declaration_flaw(&spec));
    spec.id = "GL-99";
    ASSERT_CONTAINS(declaration_flaw(&spec), "no GROUP");
    spec.id = "GLS-9";
    ASSERT_CONTAINS(declaration_flaw(&spec), "two digits");
    spec.id = "CAP-99";
    ASSERT_CONTAINS(declaration_flaw(&spec), "names a feature");
    spec = sound_declaration();
    spec.rule = "half a thought";
    ASSERT_CONTAINS(declaration_flaw(&spec), "full sentences");
    spec = sound_declaration();
    spec.now.section = "4.2.1";
    ASSERT_CONTAINS(declaration_flaw(&spec), "a specification and a section");
    spec = sound_declaration();
    spec.needs = 1 << 20;
    ASSERT_CONTAINS(declaration_flaw(&spec), "its needs");
}

TEST(a_rule_of_the_three_proposals_says_where_it_lives_now)
{
    for (size_t i = 0; i < catalogue_size(); i++) {
        const struct case_spec *spec = catalogue_at(i);
        const struct specification *from = spec->source.specification;
        if ((from == TP_4016 || from == TP_4079 || from == ECN_003) && !spec->now.specification)
            ASSERT_TEXT(spec->id, "a case with .now");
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
