// Times the peer's decoder alone, on the paper's initial population. speed.py builds it with PEER
// set to the peer's source file.
#define NO_MAIN
#include PEER

int main(int, char** argv) {
  read_arguments(argv);
  vector<Plan> population;
  for (int member = 0; member < 200; member++) population.push_back(seed_plan(Rule(member % 3)));
  const long before = decodes;
  const double began = cpu_seconds();
  double total = 0;
  for (int round = 0; round < 20; round++)
    for (Plan& plan : population) total += decode(plan);
  printf("{\"decodes\": %ld, \"cpu_seconds\": %f, \"total\": %g}\n", decodes - before,
         cpu_seconds() - began, total);
}
